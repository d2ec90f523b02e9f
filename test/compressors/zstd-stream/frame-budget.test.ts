import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, it, vi } from "vitest";
import { assertBytes, assertFails, KIB, MIB, noise, outcome, RESOURCE_EXHAUSTED } from "../samples.js";
import { STREAMING_ENGINES } from "../zstd/engines.js";
import { endlessStream, openFrameOf, openReader, openWriter, quake, useFakeTime } from "./streams.js";

const BUDGET = 16 * MIB;

/** The first two payloads of a frame in each class. */
const FRAMES = {
  short: openFrameOf([noise(10 * KIB), quake]),
  long: openFrameOf([noise(100 * KIB), quake]),
  pinned: openFrameOf([new Uint8Array(3 * MIB), quake]),
};
/** So many frames of a class are well over the budget. */
const FLOOD = { short: 1500, long: 200, pinned: 40 };

describe.each(STREAMING_ENGINES)("when open frames use up the budget on %s", (engine) => {
  /** Opens `count` streams, and returns a function that sends each another message and counts those that fail. */
  function open(compressor, frameClass, count, connectionFor) {
    const [first, second] = FRAMES[frameClass];
    const readers = Array.from({ length: count }, () => openReader(compressor, connectionFor()));
    for (const reader of readers) {
      reader.read(first);
      expect(compressor.memoryBytes()).toBeLessThanOrEqual(BUDGET);
    }
    return async () => {
      const results = await Promise.all(readers.map((reader) => outcome(() => reader.read(second))));
      const failures = results.filter((result) => result instanceof Error);
      for (const result of results) {
        if (result instanceof Error) expect([result.code, /maxMemoryBytes/.test(result.message)]).toEqual([8, true]);
        else assertBytes(result, quake);
      }
      return failures.length;
    };
  }

  const manyConnections = () => ({});
  function oneConnection() {
    const connection = {};
    return () => connection;
  }

  it.each(Object.keys(FLOOD))("a connection that floods it with %s frames harms only itself", async (flood) => {
    const compressor = zstdStream({ engine, maxMemoryBytes: BUDGET });
    const bystanders = () => Object.keys(FRAMES).map((frameClass) => open(compressor, frameClass, 2, manyConnections));
    const before = bystanders();
    const hostile = open(compressor, flood, FLOOD[flood], oneConnection());
    for (const failures of [...before, ...bystanders()]) expect(await failures()).toBe(0);
    expect(await hostile()).toBeGreaterThan(FLOOD[flood] / 4);
  });

  it.each([
    ["pinned", "short", 600],
    ["long", "short", 600],
    ["pinned", "long", 40],
    ["short", "long", 30],
  ])("many connections with %s frames do not harm a proxy with %s ones", async (flood, frameClass, count) => {
    const compressor = zstdStream({ engine, maxMemoryBytes: BUDGET });
    const proxy = open(compressor, frameClass, count, oneConnection());
    const hostile = open(compressor, flood, FLOOD[flood], manyConnections);
    expect(await proxy()).toBe(0);
    expect(await hostile()).toBeGreaterThan(0);
  });

  it("a connection's largest and newest frame pays, but its stream goes on if the sender starts another", async () => {
    const compressor = zstdStream({ engine, maxMemoryBytes: MIB });
    const connection = {};
    const [small, oldest, continuing, restarting] = [0, 1, 2, 3].map(() => endlessStream(compressor, connection));
    await small.send(noise(20 * KIB));
    for (const [i, stream] of [oldest, continuing, restarting].entries()) await stream.send(noise(200 * KIB, i + 1));
    await small.send(quake);
    await assertFails(() => continuing.send(quake), RESOURCE_EXHAUSTED, /no memory.*maxMemoryBytes/);
    assertBytes(restarting.read(Buffer.concat([restarting.end(), restarting.write(quake)])), quake);
    await oldest.send(quake);
  });
});

it("the default budget holds 10,000 slow streams at the worst moment, even beside a hostile peer", async () => {
  useFakeTime();
  const writer = openWriter(zstdStream());
  const messages = Array.from({ length: 5 }, (_, i) => noise(5400, i + 1));
  const payloads = messages.map((message) => {
    vi.advanceTimersByTime(10_000);
    return writer.write(message);
  });
  const [compressor, proxy] = [zstdStream(), {}];
  const readers = Array.from({ length: 10_000 }, () => openReader(compressor, proxy));
  for (const [turn, payload] of payloads.entries()) {
    const received = await Promise.all(readers.map((reader) => reader.read(payload)));
    expect(received.filter((message) => Buffer.compare(message, messages[turn]) !== 0)).toEqual([]);
    if (turn !== 2) continue;
    expect(compressor.memoryBytes()).toBeGreaterThan(160 * MIB);
    for (let i = 0; i < 200; i++) openReader(compressor, {}).read(FRAMES.pinned[0]);
    expect(compressor.memoryBytes() / MIB).toSatisfy((used) => used > 255 && used <= 256);
  }
});

it.each([
  [15_000, "short"],
  [1000, "long"],
  [430, "pinned"],
])("the default budget holds %i %s frames", (count, frameClass) => {
  const first = { short: noise(16_000), long: noise(255 * KIB), pinned: new Uint8Array(3 * MIB) }[frameClass];
  const payloads = openFrameOf([first, quake.subarray(0, 99)]);
  const compressor = zstdStream();
  const readers = Array.from({ length: count }, () => openReader(compressor));
  for (const reader of readers) reader.read(payloads[0]);
  for (const reader of readers) assertBytes(reader.read(payloads[1]), quake.subarray(0, 99));
});
