import fc from "fast-check";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, it, vi } from "vitest";
import { assertBytes, KIB, noise, text } from "../samples.js";
import { STREAMING_ENGINES } from "../zstd/engines.js";
import { libzstdReader } from "./libzstd.js";
import { openReader, openWriter, quake, useFakeTime } from "./streams.js";

describe.each(STREAMING_ENGINES)("a writer on %s", (engine) => {
  it("gives payloads that libzstd and our reader each read at once, whatever is mixed", () => {
    useFakeTime();
    const size = fc.oneof(fc.integer({ min: 1, max: 600 }), fc.constantFrom(128 * KIB - 1, 256 * KIB, 300 * KIB));
    const step = fc.tuple(fc.constantFrom("write", "write", "splice", "pause"), fc.constantFrom(text, noise), size);
    const settings = fc.record({
      level: fc.constantFrom(-7, -1, 0, 1, 3, 6, 13),
      windowBytes: fc.constantFrom(KIB, 128 * KIB),
    });
    const property = fc.property(settings, fc.array(step, { maxLength: 12 }), (settings, steps) => {
      const compressor = zstdStream({ engine, ...settings });
      const writer = openWriter(compressor);
      const readers = [libzstdReader(), openReader(compressor).read];
      for (const [action, make, size] of steps) {
        if (action === "pause") vi.advanceTimersByTime(6000);
        const message = make(size);
        const payload = action === "splice" ? writer.splice(compressor.compress(message)) : writer.write(message);
        for (const read of readers) assertBytes(read(payload), message);
      }
    });
    fc.assert(property, { seed: 14, numRuns: 40 });
  });

  it("uses the call's level, or else the factory's", () => {
    const sizeAt = (factory: number, call?: number) =>
      openWriter(zstdStream({ engine, level: factory }), call).write(text(20 * KIB)).length;
    expect(sizeAt(-7, 19)).toBe(sizeAt(19));
    expect(sizeAt(19)).toBeLessThan(sizeAt(-7));
  });

  it("ends its frame with an empty last block before a spliced one", () => {
    const compressor = zstdStream({ engine });
    const writer = openWriter(compressor);
    const whole = compressor.compress(quake);
    assertBytes(writer.splice(whole), whole);
    writer.write(quake);
    assertBytes(writer.splice(whole), Uint8Array.of(1, 0, 0, ...whole));
    assertBytes(writer.splice(whole), whole);
  });

  it("keeps its history over pauses of under 5 seconds", () => {
    useFakeTime();
    const writer = openWriter(zstdStream({ engine }));
    writer.write(quake);
    for (let i = 0; i < 3; i++) {
      vi.advanceTimersByTime(4900);
      expect(writer.write(quake).length).toBeLessThan(20);
    }
  });

  it("holds no context at either end while its stream is slow, and takes up a history when it quickens", () => {
    useFakeTime();
    const [sender, receiver] = [zstdStream({ engine }), zstdStream({ engine })];
    const [writer, reader] = [openWriter(sender), openReader(receiver)];
    const send = (): number => {
      const payload = writer.write(quake);
      assertBytes(reader.read(payload), quake);
      return payload.length;
    };
    for (let i = 0; i < 3; i++) {
      send();
      vi.advanceTimersByTime(6000);
    }
    send();
    expect([sender.memoryBytes(), receiver.memoryBytes()]).toEqual([0, 0]);
    send();
    expect(send()).toBeLessThan(20);
  });

  it("shares nothing with the stream that had its context before", () => {
    const compressor = zstdStream({ engine });
    const first = openWriter(compressor);
    const payload = first.write(quake);
    first.close();
    assertBytes(openWriter(compressor).write(quake), payload);
  });
});
