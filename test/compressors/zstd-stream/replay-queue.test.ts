import { scheduler } from "node:timers/promises";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { assertBytes, assertFails, MIB } from "../samples.js";
import { STREAMING_ENGINES } from "../zstd/engines.js";
import { openFrameOf, openReader, quake } from "./streams.js";

const CANCELLED = 1;
/** A hundred bytes that take milliseconds to decode again, and a small message after them. */
const COSTLY = openFrameOf([new Uint8Array(2.5 * MIB), quake]);
const CHEAP = openFrameOf([quake, quake]);

describe.each(STREAMING_ENGINES)("replays on %s", (engine) => {
  /** Readers on one connection that have read a first payload. The budget has room for one context. */
  function setUp() {
    const compressor = zstdStream({ engine, maxMemoryBytes: MIB });
    function open([first, second], count) {
      const connection = {};
      return Array.from({ length: count }, () => {
        const { read, close } = openReader(compressor, connection);
        read(first);
        return { next: async () => assertBytes(await read(second), quake), close };
      });
    }
    return { compressor, open };
  }

  it("that are costly run a few to a turn of the event loop, and another connection's need not wait for all", async () => {
    const { open } = setUp();
    const [hostile, others] = [open(COSTLY, 40), open(CHEAP, 100)];
    let done = 0;
    const flood = Promise.all(hostile.map(({ next }) => next().then(() => done++)));
    const doneBeforeOthers = Promise.all(others.map(({ next }) => next())).then(() => done);
    for (let seen = 0; seen < hostile.length; seen = done) {
      await scheduler.yield();
      expect(done - seen).toBeLessThanOrEqual(4);
    }
    await flood;
    expect(await doneBeforeOthers).toBeLessThanOrEqual(6);
  });

  it("go on under fake timers", async () => {
    vi.useFakeTimers({ toFake: ["setTimeout", "setImmediate", "performance", "Date", "queueMicrotask"] });
    onTestFinished(() => void vi.useRealTimers());
    const readers = setUp().open(COSTLY, 8);
    expect(await Promise.all(readers.map(({ next }) => next()))).toHaveLength(8);
  });

  it("are dropped when their stream closes, and leave nothing behind", async () => {
    const { compressor, open } = setUp();
    const readers = open(COSTLY, 6);
    const reads = readers.map(({ next }) => next());
    for (const { close } of readers) close();
    await Promise.all(reads.map((read, i) => (i < 2 ? read : assertFails(() => read, CANCELLED))));
    await scheduler.yield();
    expect(compressor.memoryBytes()).toBe(608 * 1024);
  });

  it("never make a reader without a connection wait", () => {
    const { compressor } = setUp();
    const readers = Array.from({ length: 6 }, () => openReader(compressor));
    for (const { read } of readers) read(COSTLY[0]);
    for (const { read } of readers) assertBytes(read(COSTLY[1]), quake);
  });
});
