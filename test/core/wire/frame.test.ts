import fc from "fast-check";
import { EncodingError } from "grpc-encoding";
import { expect, test } from "vitest";
import { FrameReader, frameOf } from "../../../dist/src/core/wire/frame.js";
import { frame, splitFrames } from "../../support/bare.js";

const SEEDED = { seed: 20_24, numRuns: 300 };
const payloads = fc.array(fc.uint8Array({ maxLength: 40 }), { maxLength: 8 });
const sizes = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 });

function read(stream, chunkSizes, maxBytes = 1000) {
  const frames = [];
  const reader = new FrameReader(maxBytes, (found) => frames.push(Buffer.from(found)));
  for (let offset = 0, i = 0; offset < stream.length; i++) {
    const end = offset + chunkSizes[i % chunkSizes.length];
    reader.push(stream.subarray(offset, end));
    offset = end;
  }
  reader.end();
  return frames;
}

test("a frame is a flag, a big-endian length and the payload", () => {
  const payload = Buffer.alloc(0x01_02_03, 9);
  expect(Buffer.from(frameOf(1, payload)).equals(Buffer.concat([Buffer.of(1, 0, 1, 2, 3), payload]))).toBe(true);
});

test("frames come out the same however the stream is split", () => {
  const property = fc.property(payloads, sizes, (parts, chunkSizes) => {
    const frames = parts.map((part, i) => frame(i % 2, part));
    expect(read(Buffer.concat(frames), chunkSizes)).toEqual(frames);
  });
  fc.assert(property, SEEDED);
});

test("every cut inside a frame is an error", () => {
  const whole = frame(0, Buffer.from("payload"));
  for (let cut = 1; cut < whole.length; cut++) expect(() => read(whole.subarray(0, cut), [3])).toThrow("truncated");
});

test("the limit is exact, and applies as soon as the header is whole", () => {
  expect(read(frame(0, Buffer.alloc(10)), [2], 10)).toHaveLength(1);
  for (const size of [1, 5]) expect(() => read(Buffer.of(0, 0, 0, 0, 11), [size], 10)).toThrow("11 vs 10");
});

test("any bytes give the frames that they hold, or an EncodingError", () => {
  const mostlyZeros = fc.array(fc.oneof({ weight: 4, arbitrary: fc.constant(0) }, fc.nat(6)), { maxLength: 40 });
  const property = fc.property(mostlyZeros, sizes, (bytes, chunkSizes) => {
    let frames: Buffer[];
    try {
      frames = read(Buffer.from(bytes), chunkSizes);
    } catch (error) {
      return error instanceof EncodingError;
    }
    expect(frames).toEqual(splitFrames(Buffer.from(bytes)).map(({ flag, payload }) => frame(flag, payload)));
    return true;
  });
  fc.assert(property, SEEDED);
});

test("an unfinished frame keeps none of the chunks that it came in", () => {
  const whole = frame(0, Buffer.from("one byte at a time"));
  const frames = [];
  const reader = new FrameReader(1000, (found) => frames.push(Buffer.from(found)));
  const chunk = Buffer.alloc(1);
  for (const byte of whole) reader.push(chunk.fill(byte));
  expect(frames).toEqual([whole]);
});
