import { gzipSync } from "node:zlib";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, it } from "vitest";
import { vegaJsonSamples, webhookSamples } from "../../../bench/corpora.js";
import { contract } from "../contract.js";
import { assertBytes, assertFails, INTERNAL, KIB, MIB, noise, RESOURCE_EXHAUSTED, repeat, text } from "../samples.js";
import { STREAMING_ENGINES } from "../zstd/engines.js";
import { libzstdReader, libzstdWriter } from "./libzstd.js";
import { openReader, openWriter, quakes } from "./streams.js";

describe.each(STREAMING_ENGINES)("zstd-stream on %s", (engine) => {
  const compressor = zstdStream({ engine });
  for (const { name, run } of contract({ compressor, levels: [-7, 22], checksummed: false, concatenates: true }))
    it(name, run);

  it.each([
    ["the quakes", () => quakes],
    ["flights", () => vegaJsonSamples("flights-2k.json")],
    ["films", () => vegaJsonSamples("movies.json")],
    ["webhooks", webhookSamples],
  ])("sends at most 0.36 of gzip's bytes on %s, prefixes included", (_, load) => {
    const messages = load();
    const writer = openWriter(compressor);
    const sizeUnder = (compress) => messages.reduce((size, message) => size + 5 + compress(message).length, 0);
    expect(sizeUnder((message) => writer.write(message)) / sizeUnder(gzipSync)).toBeLessThanOrEqual(0.36);
  });

  it.each([3, 12, 22])("keeps a whole frame's window within 1 MiB at level %i, and holds no context", async (level) => {
    const fresh = zstdStream({ engine });
    for (const size of [MIB, MIB + 1, 3 * MIB]) {
      const message = repeat(text(4 * KIB), 768).subarray(0, size);
      assertBytes(libzstdReader()(await fresh.compress(message, { level })), message);
    }
    expect(fresh.memoryBytes()).toBe(0);
  });

  it("refers as far back as windowBytes, and no further", () => {
    const sizeOfRepeat = (windowBytes: number): number => {
      const writer = openWriter(zstdStream({ engine, windowBytes }));
      writer.write(noise(KIB));
      for (let i = 0; i < 20; i++) writer.write(new Uint8Array(10 * KIB));
      return writer.write(noise(KIB)).length;
    };
    expect(sizeOfRepeat(200_000)).toBeGreaterThan(KIB);
    expect(sizeOfRepeat(256 * KIB)).toBeLessThan(50);
  });

  it.each([
    [undefined, 20],
    [32 * KIB, 20],
    [8 * MIB, 23],
  ])("with windowBytes of %s, takes a window of 2 ** %i and refuses a wider one", async (windowBytes, windowLog) => {
    const receiver = zstdStream({ engine, windowBytes });
    assertBytes(openReader(receiver).read(libzstdWriter({ windowLog }).write(text(99))), text(99));
    for (const descriptor of [((windowLog - 10) << 3) + 1, 17 << 3, 0xff]) {
      const open = libzstdWriter().write(text(99)).with(5, descriptor);
      const whole = Uint8Array.of(...open, 1, 0, 0);
      await assertFails(() => openReader(receiver).read(open), RESOURCE_EXHAUSTED, /window.*windowBytes/);
      await assertFails(() => openReader(receiver).read(whole), RESOURCE_EXHAUSTED, /window.*windowBytes/);
      await assertFails(() => receiver.decompress(whole, MIB), RESOURCE_EXHAUSTED, /window.*windowBytes/);
    }
  });
});

describe("zstdStream()", () => {
  it("names its engine, and gives workers its settings", () => {
    const settings = { name: "Feed", level: 5, windowBytes: 2 * MIB };
    expect(zstdStream(settings)).toMatchObject({
      name: "Feed",
      engine: "zstd-napi",
      worker: { module: "grpc-encoding/compressors/zstd-stream", export: "zstdStream", settings },
    });
  });

  it.each<[object, RegExp]>([
    [{ engine: "@mongodb-js/zstd" }, /cannot stream.*install zstd-napi.*Node 22\.15/],
    [{ windowBytes: 1023 }, /windowBytes.*1024 to 134217728/],
    [{ windowBytes: 256 * MIB }, /windowBytes/],
    [{ windowBytes: "65536" }, /windowBytes.*the string/],
    [{ maxMemoryBytes: -1 }, /maxMemoryBytes/],
    [{ maxMemoryBytes: Number.NaN }, /maxMemoryBytes/],
    [{ level: 23 }, /level/],
    [{ window: 1 }, /no option "window"/],
  ])("refuses %o", (settings, pattern) => assertFails(() => zstdStream(settings), INTERNAL, pattern));
});
