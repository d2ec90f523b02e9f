import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, it, vi } from "vitest";
import { ContextPool, Lease } from "../../../dist/compressors/zstd-stream/context-pool.js";
import { assertBytes, KIB, MIB } from "../samples.js";
import { STREAMING_ENGINES } from "../zstd/engines.js";
import { libzstdReader } from "./libzstd.js";
import { openFrameOf, openReader, openWriter, quake, useFakeTime } from "./streams.js";

describe("ContextPool", () => {
  /** A kind of 10 bytes, which counts its contexts. */
  function counted(role, key = role) {
    const counts = { made: 0, freed: 0 };
    const create = () => {
      counts.made++;
      return { reset() {}, free: () => void counts.freed++ };
    };
    const leases = (length) => Array.from({ length }, () => new Lease({ key, role, bytes: 10, create }));
    return { leases, counts };
  }

  /** Gives each stream a message, and returns how many of them still had their context. */
  function takeTurns(pool, leases) {
    return leases.filter((lease) => {
      const hadContext = lease.context !== undefined;
      if (hadContext) pool.touch(lease);
      else if (lease.kind.role === "decoder") pool.lendToReader(lease);
      else pool.lendToWriter(lease);
      expect(pool.bytes).toBeLessThanOrEqual(pool.maxBytes);
      return hadContext;
    }).length;
  }

  const rounds = (count, pool, leases) => Array.from({ length: count }, () => takeTurns(pool, leases));

  it("serves streams in a row with one context, and frees it once it is idle", () => {
    useFakeTime();
    const [pool, { leases, counts }] = [new ContextPool(100), counted("encoder")];
    for (const lease of leases(50)) {
      pool.lendToWriter(lease);
      pool.release(lease);
    }
    expect(counts).toEqual({ made: 1, freed: 0 });
    vi.advanceTimersByTime(5500);
    expect([counts.freed, pool.bytes, vi.getTimerCount()]).toEqual([1, 0, 0]);
  });

  it("frees spares of another kind to make room", () => {
    const [pool, a, b] = [new ContextPool(10), counted("decoder", "a"), counted("decoder", "b")];
    takeTurns(pool, [...a.leases(1), ...b.leases(1)]);
    expect([a.counts.freed, b.counts.made, pool.bytes]).toEqual([1, 1, 10]);
  });

  it("lets readers keep their contexts if there is room for all", () => {
    const { leases, counts } = counted("decoder");
    expect(rounds(4, new ContextPool(100), leases(10))).toEqual([0, 1, 10, 10]);
    expect(counts).toEqual({ made: 10, freed: 0 });
  });

  it("passes one context round a crowd of new readers, which leaves the others theirs", () => {
    const [pool, { leases, counts }] = [new ContextPool(100), counted("decoder")];
    const regulars = leases(5);
    rounds(2, pool, [...regulars, ...leases(1)]);
    takeTurns(pool, leases(1000));
    expect([takeTurns(pool, regulars), counts.made]).toEqual([5, 6]);
  });

  it("leaves all contexts but one with the first of many readers that take turns", () => {
    const { leases, counts } = counted("decoder");
    expect(rounds(5, new ContextPool(100), leases(100)).slice(2)).toEqual([9, 9, 9]);
    expect(counts).toEqual({ made: 10, freed: 0 });
  });

  it("takes the least recently used context when busy readers need room", () => {
    const [pool, { leases, counts }] = [new ContextPool(40), counted("decoder")];
    const [first, second, third] = [leases(2), leases(2), leases(2)];
    for (const pair of [first, second, first, third]) rounds(9, pool, pair);
    expect([first, second, third].map((pair) => pair.filter(({ context }) => context).length)).toEqual([2, 0, 2]);
    expect(counts).toEqual({ made: 4, freed: 0 });
  });

  it("leaves the contexts with the first of many writers that take turns", () => {
    expect(rounds(4, new ContextPool(100), counted("encoder").leases(1000))).toEqual([0, 10, 10, 10]);
  });

  it("gives an idle writer's context to a busy one", () => {
    const [pool, { leases, counts }] = [new ContextPool(100), counted("encoder")];
    takeTurns(pool, leases(10));
    expect(rounds(3, pool, leases(1))).toEqual([0, 0, 1]);
    expect(counts.made).toBe(10);
  });

  it.each([
    ["encoder", "decoder"],
    ["decoder", "encoder"],
  ])("gives about half the room to the %ss after the %ss have filled it, and takes it from neither", (late, early) => {
    const pool = new ContextPool(200);
    const [earlier, later] = [counted(early).leases(20), counted(late).leases(9)];
    rounds(3, pool, earlier);
    rounds(3, pool, later);
    rounds(3, pool, earlier);
    expect(takeTurns(pool, later)).toBe(9);
  });

  it("takes contexts back as frames reserve memory, but never a pinned one", () => {
    const pool = new ContextPool(100);
    const [[pinned], writers] = [counted("decoder").leases(1), counted("encoder").leases(9)];
    takeTurns(pool, [pinned, ...writers]);
    pool.pin(pinned);
    pool.reservedBytes = 95;
    pool.trim();
    expect([pinned.context !== undefined, ...rounds(2, pool, writers), pool.bytes]).toEqual([true, 0, 0, 95]);
  });
});

describe.each(STREAMING_ENGINES)("maxMemoryBytes on %s", (engine) => {
  it("counts each frame's payloads, and a context for its own window", () => {
    const counted = [17, 20].map((windowLog) => {
      const compressor = zstdStream({ engine });
      openReader(compressor).read(openFrameOf([quake])[0].with(5, (windowLog - 10) << 3));
      return compressor.memoryBytes() / KIB;
    });
    expect(counted).toEqual([608 + 1.75, 1504 + 1.75]);
  });

  it("has writers go on with whole frames while readers need the memory", () => {
    const compressor = zstdStream({ engine, maxMemoryBytes: 2 * MIB });
    const [writer, read] = [openWriter(compressor), libzstdReader()];
    function hasHistory(): boolean {
      const payloads = [writer.write(quake), writer.write(quake)];
      for (const payload of payloads) assertBytes(read(payload), quake);
      return payloads[1].length < 20;
    }
    expect(hasHistory()).toBe(true);
    const [opening] = openFrameOf([quake]);
    const readers = Array.from({ length: 600 }, () => openReader(compressor));
    for (const reader of readers) assertBytes(reader.read(opening), quake);
    expect(hasHistory()).toBe(false);
    for (const reader of readers) reader.close();
    expect(hasHistory()).toBe(true);
  });

  it.each(["sender", "receiver"])("counts no less than a %s really holds", (side) => {
    const script = fileURLToPath(new URL("../../../bench/stream-contexts.js", import.meta.url));
    const args = ["--expose-gc", script, JSON.stringify({ engine, windowBytes: 32 * KIB, side })];
    const { resident, counted } = JSON.parse(execFileSync(process.execPath, args, { encoding: "utf8" }));
    expect(resident).toBeLessThan(counted);
    expect(resident).toBeGreaterThan(counted / 5);
  });
});
