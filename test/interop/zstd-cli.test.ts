import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DictionaryStore, trainDictionary, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, test } from "vitest";
import { quakeSamples, webhookSamples } from "../../bench/corpora.js";
import { libzstdEncoder, quakes } from "../compressors/zstd-dict/fixtures.js";
import { scratchFolder } from "../compressors/zstd-dict/folder/fixtures.js";
import { openReader, openWriter } from "../compressors/zstd-stream/streams.js";

const MESSAGES = [...quakes.unseen.slice(0, 10), Buffer.concat(quakes.unseen), Buffer.alloc(0)];
const DICTIONARY_BYTES = 16 * 1024;
const LIMIT = 4 * 1024 * 1024;

function zstdCli(args: readonly string[], input?: Uint8Array): Buffer {
  return execFileSync("zstd", ["-q", ...args], { input, maxBuffer: LIMIT, stdio: "pipe" });
}

function writeAll(folder: string, contents: readonly Uint8Array[]): string[] {
  return contents.map((bytes, i) => {
    const file = join(folder, `${i}`);
    writeFileSync(file, bytes);
    return file;
  });
}

function trainOurs(samples: readonly Uint8Array[]): Promise<Uint8Array> {
  return trainDictionary(samples, { maxBytes: DICTIONARY_BYTES });
}

async function trainTheirs(samples: readonly Uint8Array[]): Promise<Uint8Array> {
  const file = join(scratchFolder(), "trained.dict");
  zstdCli(["--train", ...writeAll(scratchFolder(), samples), `--maxdict=${DICTIONARY_BYTES}`, "-o", file]);
  return readFileSync(file);
}

test.each<[string, Buffer[]]>([
  ["small protobuf", quakeSamples()],
  ["large JSON", webhookSamples()],
])("on unseen %s records our ratio is at least 0.98 of that of zstd --train", async (_, samples) => {
  const training = samples.filter((_, i) => i % 5 !== 0);
  const unseen = samples.filter((_, i) => i % 5 === 0);
  const sizeWith = (dictionary: Uint8Array): number => Buffer.concat(unseen.map(libzstdEncoder(dictionary))).length;
  expect(sizeWith(await trainTheirs(training)) / sizeWith(await trainOurs(training))).toBeGreaterThanOrEqual(0.98);
});

describe.each([
  ["trainDictionary", trainOurs],
  ["zstd --train", trainTheirs],
])("with a dictionary from %s", (_, train) => {
  async function setUp() {
    const file = join(scratchFolder(), "quakes.dict");
    writeFileSync(file, await train(quakes.training));
    const dictionaries = new DictionaryStore();
    const dictionaryId = dictionaries.add(readFileSync(file));
    return { file, dictionaryId, compressor: zstdDict({ dictionaries }) };
  }

  test("the command line reads our frames, and needs the dictionary to do so", async () => {
    const { file, dictionaryId, compressor } = await setUp();
    for (const level of [1, 3, 19]) {
      const frames = await Promise.all(MESSAGES.map((bytes) => compressor.compress(bytes, { dictionaryId, level })));
      expect(zstdCli(["-d", "-D", file], Buffer.concat(frames)).equals(Buffer.concat(MESSAGES))).toBe(true);
      expect(() => zstdCli(["-d"], frames[0])).toThrow(/Dictionary mismatch/);
    }
  });

  test("we read its frames, from files and from streams of unknown size", async () => {
    const { file, dictionaryId, compressor } = await setUp();
    const all = Buffer.concat(MESSAGES);
    for (const level of ["-1", "-3", "-19"]) {
      const fromFiles = zstdCli([level, "-D", file, "-c", ...writeAll(scratchFolder(), MESSAGES)]);
      for (const payload of [fromFiles, zstdCli([level, "-D", file], all)]) {
        expect(compressor.dictionaries.idsIn(payload)).toEqual([dictionaryId]);
        expect(all.equals(await compressor.decompress(payload, LIMIT))).toBe(true);
      }
    }
  });
});

describe("zstd-stream", () => {
  const large = Buffer.concat([...quakes.unseen, ...quakes.training, ...quakes.unseen, ...quakes.training]);

  test("the command line reads a stream's payloads end to end, within a window of 1 MiB", () => {
    const compressor = zstdStream();
    const writer = openWriter(compressor);
    const writeAll = (messages: Buffer[]) => messages.map((message) => writer.write(message));
    const payloads = [
      ...writeAll(quakes.unseen),
      writer.splice(compressor.compress(large)),
      ...writeAll(quakes.training),
    ];
    const output = zstdCli(["-d", "--memory=1MB"], Buffer.concat([...payloads, Buffer.of(1, 0, 0)]));
    expect(output.equals(Buffer.concat([...quakes.unseen, large, ...quakes.training]))).toBe(true);
  });

  test("we read its stream one block at a time, and refuse its default window of 2 MiB", () => {
    const stream = zstdCli(["--no-check", "--zstd=wlog=16"], large);
    const { read } = openReader(zstdStream());
    const parts = [read(stream.subarray(0, 6))];
    for (let start = 6, end = 6; start < stream.length; start = end) {
      end = start + 3 + (stream.readUIntLE(start, 3) >> 3);
      parts.push(read(stream.subarray(start, end), 64 * 1024));
    }
    expect(Buffer.concat(parts).equals(large)).toBe(true);
    expect(() => read(zstdCli([], large))).toThrow(/window of 2097152 bytes/);
  });
});
