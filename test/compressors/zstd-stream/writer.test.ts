import fc from "fast-check";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, it, vi } from "vitest";
import { vegaProtoSamples, webhookSamples } from "../../../bench/corpora.js";
import { assertBytes, KIB, noise, text } from "../samples.js";
import { STREAMING_ENGINES } from "../zstd/engines.js";
import { MAGIC } from "../zstd/write-frames.js";
import { libzstdReader, libzstdWriter } from "./libzstd.js";
import { openReader, openWriter, quake, quakes, useFakeTime } from "./streams.js";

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

  it("keeps its history over pauses of any length", () => {
    useFakeTime();
    const writer = openWriter(zstdStream({ engine }));
    writer.write(quake);
    for (const pause of [10_000, 60_000, 86_400_000]) {
      vi.advanceTimersByTime(pause);
      expect(writer.write(quake).length).toBeLessThan(20);
    }
  });

  describe.each([
    ["the quakes", () => quakes],
    ["webhooks", webhookSamples],
    ["flights", () => vegaProtoSamples("flights-20k.json")],
  ])("on %s", (_, load) => {
    /** The bytes of the corpus, four times over, with `pause` between messages. */
    function sizeWith(write: (message: Uint8Array) => Uint8Array, pause: number): number {
      const messages = load();
      return [messages, messages, messages, messages].flat().reduce((size, message) => {
        if (pause > 0) vi.advanceTimersByTime(pause);
        return size + 5 + write(message).length;
      }, 0);
    }

    it("a busy stream sends at most 3% more than one endless frame, and a slow one at most 12% more", () => {
      useFakeTime();
      const endless = sizeWith(libzstdWriter({ hashLog: 15, chainLog: 15, minMatch: 4 }).write, 0);
      const [busy, slow] = [0, 10_000].map((pause) => {
        const writer = openWriter(zstdStream({ engine }));
        return sizeWith((message) => writer.write(message), pause) / endless;
      });
      expect(busy).toBeLessThan(1.03);
      expect(slow).toBeLessThan(1.12);
    });
  });

  it.each([
    ["256 KiB of payloads", (i) => noise(10 * KIB, i + 1), 0, 26],
    ["3 MiB of output", () => new Uint8Array(64 * KIB), 0, 48],
    ["8,192 blocks", () => Uint8Array.of(7), 0, 8192],
    ["16 KiB of payloads, if it is not busy", (i) => noise(KIB, i + 1), 1000, 16],
  ])("ends a frame with the message that brings it to %s", (_, messageAt, pause, perFrame) => {
    useFakeTime();
    const writer = openWriter(zstdStream({ engine }));
    const read = libzstdReader();
    const openings = [];
    for (let i = 0; i <= 2 * perFrame; i++) {
      vi.advanceTimersByTime(pause);
      const payload = writer.write(messageAt(i));
      if (MAGIC.every((byte, at) => payload[at] === byte)) openings.push(i);
      assertBytes(read(payload), messageAt(i));
    }
    expect(openings).toEqual([0, perFrame, 2 * perFrame]);
  });

  it("declines a message that does not shrink, but only while it has no history", () => {
    const compressor = zstdStream({ engine, maxMemoryBytes: 1500 * KIB });
    const [writer, read] = [openWriter(compressor), libzstdReader()];
    const short = noise(40);
    assertBytes(read(writer.tryWrite(short)), short);
    const reader = openReader(compressor);
    reader.read(libzstdWriter().write(quake));
    expect(writer.tryWrite(short)).toBeUndefined();
    assertBytes(read(writer.tryWrite(quake)), quake);
    assertBytes(read(writer.write(short)), short);
    reader.close();
    assertBytes(read(writer.tryWrite(short)), short);
    expect(writer.tryWrite(short).length).toBeLessThan(20);
  });

  it("shares nothing with the stream that had its context before", () => {
    const compressor = zstdStream({ engine });
    const first = openWriter(compressor);
    const payload = first.write(quake);
    first.close();
    assertBytes(openWriter(compressor).write(quake), payload);
  });
});
