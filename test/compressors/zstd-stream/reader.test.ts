import fc from "fast-check";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, it, vi } from "vitest";
import {
  assertBytes,
  assertFails,
  INTERNAL,
  join,
  KIB,
  MIB,
  noise,
  outcome,
  RESOURCE_EXHAUSTED,
  text,
} from "../samples.js";
import { STREAMING_ENGINES } from "../zstd/engines.js";
import { MAGIC, skippable, uint32 } from "../zstd/write-frames.js";
import { libzstdWriter } from "./libzstd.js";
import { openReader, quake, quakes } from "./streams.js";

const RAW_BLOCK_OF_1 = [8, 0, 0, 65];

describe.each(STREAMING_ENGINES)("a reader on %s", (engine) => {
  const compressor = zstdStream({ engine });

  /** A reader that has read one message, and the writer of its open frame. */
  function midFrame(parameters?: Record<string, number>) {
    const [writer, { read }] = [libzstdWriter(parameters), openReader(compressor)];
    assertBytes(read(writer.write(quake)), quake);
    return { writer, read };
  }

  it.each([{ windowLog: 10 }, { windowLog: 20, checksumFlag: 1 }, { compressionLevel: 15 }])(
    "reads libzstd's encoder with %o",
    (parameters) => {
      const { writer, read } = midFrame(parameters);
      const messages = [...quakes.slice(0, 200), noise(256 * KIB), text(MIB + 1), noise(1), ...quakes.slice(0, 9)];
      for (const [i, message] of messages.entries()) {
        assertBytes(read(i % 70 === 69 ? writer.end(message) : writer.write(message)), message);
      }
    },
  );

  it("reads a message that is spread over the end of a frame, whole frames and the start of another", async () => {
    const spread = (maxBytes: number) => {
      const { writer, read } = midFrame({ checksumFlag: 1 });
      const parts = [writer.end(text(300)), skippable(noise(9)), writer.end(noise(200)), writer.write(text(100))];
      assertBytes(read(join(parts), maxBytes), join([text(300), noise(200), text(100)]));
      assertBytes(read(writer.write(text(100))), text(100));
    };
    spread(600);
    await assertFails(() => spread(599), RESOURCE_EXHAUSTED, / 599 bytes/);
  });

  it("hands whole frames to decompressAlone, and needs no context for them", () => {
    const reader = zstdStream({ engine, maxMemoryBytes: MIB }).history.createReader();
    const writer = libzstdWriter();
    const alone = vi.fn(() => quake);
    reader.read(writer.write(quake), MIB, alone);
    const [end, whole] = [writer.end(), writer.end(quake)];
    expect(reader.read(Buffer.concat([end, whole]), MIB, alone)).toBe(quake);
    expect(alone).toHaveBeenCalledExactlyOnceWith(whole);
    assertBytes(openReader(zstdStream({ engine, maxMemoryBytes: 0 })).read(whole), quake);
  });

  it.each([500, 256 * KIB, MIB])("holds each message of %i bytes to the limit, not their sum", async (size) => {
    const { writer, read } = midFrame();
    for (let i = 0; i < 3; i++) assertBytes(read(writer.write(text(size)), size), text(size));
    await assertFails(() => read(writer.write(text(size + 1)), size), RESOURCE_EXHAUSTED, /larger than.*zstd-stream/);
  });

  it("refuses a payload that stops inside a header, a block or a checksum", async () => {
    const opening = libzstdWriter().write(quake);
    for (let size = 1; size < opening.length; size++) {
      // Six bytes are a whole header, and so an empty message.
      if (size !== 6) await assertFails(() => openReader(compressor).read(opening.subarray(0, size)), INTERNAL);
    }
    for (const cut of [1, 4, 5, 30]) {
      const { writer, read } = midFrame({ checksumFlag: 1 });
      await assertFails(() => read(writer.end(text(500)).subarray(0, -cut)), INTERNAL, /truncated/);
    }
  });

  it("refuses a frame that starts before the open one has ended", async () => {
    await assertFails(() => midFrame().read(libzstdWriter().write(quake)), INTERNAL);
    const { writer, read } = midFrame();
    await assertFails(
      () => read(join([writer.write(text(500)).subarray(0, 40), libzstdWriter().end(quake)])),
      INTERNAL,
    );
  });

  it("refuses a wrong checksum, and a dictionary", async () => {
    const { writer, read } = midFrame({ checksumFlag: 1 });
    await assertFails(() => read(join([writer.end(quake).subarray(0, -4), [1, 2, 3, 4]])), INTERNAL, /checksum/);
    const naming = join([MAGIC, [3, 0], uint32(77), RAW_BLOCK_OF_1]);
    await assertFails(() => openReader(compressor).read(naming), INTERNAL, /dictionary 77/);
  });

  it("holds an open frame to the content size that it declares", async () => {
    const readThree = (declared: number) => {
      const { read } = openReader(compressor);
      read(join([MAGIC, [0x80, 0], uint32(declared), RAW_BLOCK_OF_1]));
      read(join([RAW_BLOCK_OF_1]));
      return read(join([RAW_BLOCK_OF_1, [1, 0, 0]]));
    };
    assertBytes(readThree(3), Uint8Array.of(65));
    for (const declared of [2, 4]) await assertFails(() => readThree(declared), INTERNAL);
  });

  it("survives damaged payloads, and leaves their one context fit for the next stream", async () => {
    const scarce = zstdStream({ engine, maxMemoryBytes: 700 * KIB });
    const writer = libzstdWriter();
    const payloads = quakes.slice(0, 3).map((message) => writer.write(message));
    const damage = fc.tuple(fc.nat(2), fc.nat(120), fc.nat(4), fc.uint8Array({ maxLength: 4 }));
    const property = fc.asyncProperty(damage, async ([which, at, cut, inserted]) => {
      const [victim, next] = [openReader(scarce), openReader(scarce)];
      const damaged = join([payloads[which].subarray(0, at), inserted, payloads[which].subarray(at + cut)]);
      const result = await outcome(() => payloads.with(which, damaged).map((payload) => victim.read(payload, KIB)));
      if (result instanceof Error) expect([INTERNAL, RESOURCE_EXHAUSTED]).toContain(result.code);
      else victim.close();
      for (const [i, payload] of payloads.entries()) assertBytes(next.read(payload), quakes[i]);
      next.close();
    });
    await fc.assert(property, { seed: 14, numRuns: 400 });
  });
});
