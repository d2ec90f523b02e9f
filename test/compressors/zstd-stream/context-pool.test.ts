import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, it, vi } from "vitest";
import { ContextPool } from "../../../dist/compressors/zstd-stream/context-pool.js";
import { assertBytes, assertFails, KIB, MIB, RESOURCE_EXHAUSTED } from "../samples.js";
import { STREAMING_ENGINES } from "../zstd/engines.js";
import { libzstdReader, libzstdWriter } from "./libzstd.js";
import { openReader, openWriter, quake, useFakeTime } from "./streams.js";

describe("ContextPool", () => {
  /** A kind of 10 bytes, which counts its contexts. */
  function counted(key = "a") {
    const counts = { made: 0, freed: 0 };
    const create = () => {
      counts.made++;
      return { run: () => undefined, reset() {}, free: () => void counts.freed++ };
    };
    return { kind: { key, bytes: 10, create }, counts };
  }

  it("serves streams in a row with one context, and frees it once it is idle", () => {
    useFakeTime();
    const [pool, { kind, counts }] = [new ContextPool(100), counted()];
    for (let i = 0; i < 50; i++) pool.release(pool.leaseToReader(kind));
    expect(counts).toEqual({ made: 1, freed: 0 });
    vi.advanceTimersByTime(5500);
    expect([counts.freed, pool.bytes, vi.getTimerCount()]).toEqual([1, 0, 0]);
  });

  it("frees spares of another kind to make room", () => {
    const [pool, a, b] = [new ContextPool(10), counted("a"), counted("b")];
    pool.release(pool.leaseToReader(a.kind));
    expect(pool.leaseToReader(b.kind)).toBeDefined();
    expect([a.counts.freed, pool.bytes]).toEqual([1, 10]);
  });

  it("takes back the contexts of idle writers, however many, and never a reader's", () => {
    useFakeTime();
    const [pool, { kind, counts }] = [new ContextPool(Infinity), counted()];
    pool.leaseToReader(kind);
    const writers = Array.from({ length: 500 }, () => pool.leaseToWriter(kind));
    vi.advanceTimersByTime(5600);
    for (const writer of writers) pool.release(writer);
    expect([counts.freed, pool.bytes]).toEqual([500, 10]);
  });
});

describe.each(STREAMING_ENGINES)("maxMemoryBytes on %s", (engine) => {
  const opening = libzstdWriter().write(quake);

  it("refuses the reader that would pass it, lets open ones go on, and admits one when another ends", async () => {
    const compressor = zstdStream({ engine, maxMemoryBytes: 2 * MIB });
    const streams = [0, 1, 2].map(() => ({ ...libzstdWriter(), ...openReader(compressor) }));
    for (const { read, write } of streams) read(write(quake));
    await assertFails(() => openReader(compressor).read(opening), RESOURCE_EXHAUSTED, /maxMemoryBytes from 2097152/);
    for (const { read, write, end } of streams) {
      assertBytes(read(write(quake)), quake);
      assertBytes(read(Buffer.concat([end(), write(quake)])), quake);
    }
    streams[0].close();
    assertBytes(openReader(compressor).read(opening), quake);
    expect(compressor.memoryBytes()).toBeLessThanOrEqual(2 * MIB);
  });

  it("keeps a busy stream's place between its frames, and an idle one's only inside a frame", async () => {
    useFakeTime();
    const compressor = zstdStream({ engine, maxMemoryBytes: MIB });
    const { read, write, end } = { ...libzstdWriter(), ...openReader(compressor) };
    for (const send of [write, end, end, end, write, write, end]) {
      assertBytes(read(send(quake)), quake);
      vi.advanceTimersByTime(send === write ? 60_000 : 4000);
      await assertFails(() => openReader(compressor).read(opening), RESOURCE_EXHAUSTED);
    }
    vi.advanceTimersByTime(2000);
    assertBytes(openReader(compressor).read(opening), quake);
  });

  it("counts each frame of a stream by its own window", () => {
    const compressor = zstdStream({ engine, maxMemoryBytes: 1600 * KIB });
    const { read } = openReader(compressor);
    const counted = [17, 20].map((windowLog) => {
      const { write, end } = libzstdWriter({ windowLog });
      for (const send of [write, end]) assertBytes(read(send(quake)), quake);
      return compressor.memoryBytes();
    });
    expect(counted).toEqual([608 * KIB, 1504 * KIB]);
  });

  it("has writers go on with whole frames, and give way to readers", () => {
    const compressor = zstdStream({ engine, maxMemoryBytes: 2 * MIB });
    const streams = [0, 1].map(() => ({ writer: openWriter(compressor), read: libzstdReader() }));
    const haveHistory = () =>
      streams.map(({ writer, read }) => {
        const payloads = [writer.write(quake), writer.write(quake)];
        for (const payload of payloads) assertBytes(read(payload), quake);
        return payloads[1].length < 20;
      });
    expect(haveHistory()).toEqual([true, false]);
    const readers = [0, 1, 2].map(() => openReader(compressor));
    for (const { read } of readers) assertBytes(read(opening), quake);
    expect(haveHistory()).toEqual([false, false]);
    for (const { close } of readers) close();
    expect(haveHistory()).toEqual([true, false]);
  });

  it.each(["sender", "receiver"])("counts no less than a %s really holds", (side) => {
    const script = fileURLToPath(new URL("../../../bench/stream-memory.js", import.meta.url));
    const args = ["--expose-gc", script, JSON.stringify({ engine, windowBytes: 32 * KIB, side })];
    const { resident, counted } = JSON.parse(execFileSync(process.execPath, args, { encoding: "utf8" }));
    expect(resident).toBeLessThan(counted);
    expect(resident).toBeGreaterThan(counted / 5);
  });
});
