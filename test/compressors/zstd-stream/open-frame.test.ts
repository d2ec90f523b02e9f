import fc from "fast-check";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, it } from "vitest";
import { assertBytes, assertFails, INTERNAL, join, KIB, MIB, noise, RESOURCE_EXHAUSTED, text } from "../samples.js";
import { STREAMING_ENGINES } from "../zstd/engines.js";
import { libzstdWriter } from "./libzstd.js";
import { endlessStream, openReader, openWriter, quake, quakes, useFakeTime } from "./streams.js";

const CONTEXT_BYTES = 608 * KIB;

describe.each(STREAMING_ENGINES)("an open frame on %s", (engine) => {
  /** A receiver with room for one context, which `evict` takes from whoever has it. */
  function crampedReceiver() {
    const compressor = zstdStream({ engine, maxMemoryBytes: MIB });
    const other = endlessStream(compressor);
    return { compressor, evict: () => other.send(quake) };
  }

  it.each([{}, { checksumFlag: 1 }, { windowLog: 10 }, { compressionLevel: 19, hashLog: 15, chainLog: 15 }])(
    "goes on after losing its context before every message, with %o",
    async (parameters) => {
      const { compressor, evict } = crampedReceiver();
      const [writer, { read }] = [libzstdWriter(parameters), openReader(compressor)];
      const messages = [...quakes.slice(0, 30), new Uint8Array(600 * KIB), text(50 * KIB), ...quakes.slice(0, 60)];
      for (const [i, message] of messages.entries()) {
        assertBytes(read(i % 40 === 39 ? writer.end(message) : writer.write(message)), message);
        await evict();
      }
    },
  );

  it("checks a checksum over the payloads that it has decoded again", async () => {
    const { compressor, evict } = crampedReceiver();
    const [writer, { read }] = [libzstdWriter({ checksumFlag: 1 }), openReader(compressor)];
    read(writer.write(quake));
    await evict();
    await assertFails(() => read(join([writer.end().subarray(0, -4), [1, 2, 3, 4]])), INTERNAL, /checksum/);
  });

  it("keeps a copy of each payload, since the caller may reuse its buffer", async () => {
    const { compressor, evict } = crampedReceiver();
    const stream = endlessStream(compressor);
    const payload = stream.write(quake);
    stream.read(payload);
    payload.fill(0);
    await evict();
    await stream.send(quake);
  });

  it.each([
    ["payloads", 26, (i) => noise(10 * KIB, i + 1)],
    ["output", 48, () => new Uint8Array(64 * KIB)],
    ["blocks", 8192, () => Uint8Array.of(7)],
  ])("pins its context in place of its payloads once it has too much in %s", async (_, limit, messageAt) => {
    const compressor = zstdStream({ engine });
    const stream = endlessStream(compressor);
    for (let i = 1; i < limit; i++) await stream.send(messageAt(i));
    expect(compressor.memoryBytes()).toBeGreaterThan(CONTEXT_BYTES);
    await stream.send(messageAt(limit));
    expect(compressor.memoryBytes()).toBe(CONTEXT_BYTES);
    await endlessStream(compressor).send(quake);
    await stream.send(messageAt(limit));
  });

  it("serves one endless stream with no more memory than its context", async () => {
    const stream = endlessStream(zstdStream({ engine, maxMemoryBytes: CONTEXT_BYTES }));
    for (const message of quakes) await stream.send(message);
  });

  it("is refused if its context alone is over the budget, and costs no other stream its history", async () => {
    const compressor = zstdStream({ engine, maxMemoryBytes: MIB });
    const other = endlessStream(compressor);
    await other.send(quake);
    const wide = libzstdWriter({ windowLog: 20 }).write(quake);
    await assertFails(() => openReader(compressor).read(wide), RESOURCE_EXHAUSTED, /maxMemoryBytes from 1048576/);
    await other.send(quake);
  });

  it("stays intact and within the budget, in whatever order streams write, splice and close", () => {
    useFakeTime();
    const action = fc.constantFrom("write", "write", "write", "write", "splice", "close");
    const size = fc.oneof(fc.integer({ min: 1, max: 900 }), fc.constant(100 * KIB));
    const steps = fc.array(fc.tuple(fc.nat(5), action, size), { minLength: 40, maxLength: 80 });
    const property = fc.property(fc.integer({ min: 3 * MIB, max: 8 * MIB }), steps, (maxMemoryBytes, steps) => {
      const compressor = zstdStream({ engine, maxMemoryBytes });
      const streams = new Map();
      for (const [id, action, size] of steps) {
        const { writer, reader } = streams.get(id) ?? {
          writer: openWriter(compressor),
          reader: openReader(compressor),
        };
        streams.set(id, { writer, reader });
        const message = text(size, id + 1);
        const payload = action === "splice" ? writer.splice(compressor.compress(message)) : writer.tryWrite(message);
        if (payload) assertBytes(reader.read(payload), message);
        expect(compressor.memoryBytes()).toBeLessThanOrEqual(maxMemoryBytes);
        if (action === "close" && streams.delete(id)) for (const end of [writer, reader]) end.close();
      }
    });
    fc.assert(property, { seed: 22, numRuns: 25 });
  });
});
