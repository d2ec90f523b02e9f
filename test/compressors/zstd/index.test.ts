import { type ZstdEngineName, zstd } from "grpc-encoding/compressors/zstd";
import { describe, expect, it } from "vitest";
import binding from "zstd-napi/binding.js";
import { contract } from "../contract.js";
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
import { ENGINES } from "./engines.js";
import { declaring, MAGIC, skippable, streamed, uint32 } from "./write-frames.js";

const pieces = (count: number, size: number): Uint8Array[] =>
  Array.from({ length: count }, (_, i) => text(size, i + 1));

describe.each(ENGINES)("zstd on %s", (engine) => {
  const compressor = zstd({ engine });
  const decompress = async (bytes: Uint8Array, maxBytes = 4 * MIB) => compressor.decompress(bytes, maxBytes);
  for (const { name, run } of contract({ compressor, levels: [-7, 22], checksummed: false, concatenates: true }))
    it(name, run);

  it("says which engine runs, and gives workers the same", () => {
    expect([compressor.engine, compressor.worker?.settings]).toEqual([engine, { engine }]);
  });

  it("sends one frame with its content size, which every engine reads", async () => {
    for (const message of [0, 1, 300, 301, 70 * KIB, 3 * MIB].map((size) => text(size))) {
      const payload = await compressor.compress(message);
      expect(binding.findFrameCompressedSize(payload)).toBe(payload.length);
      expect(binding.getFrameContentSize(payload)).toBe(message.length);
      for (const engine of ENGINES) assertBytes(await zstd({ engine }).decompress(payload, message.length), message);
    }
  });

  it("takes level -1 as a fast level", async () => {
    const sizeAt = async (level: number) => (await compressor.compress(text(32 * KIB), { level })).length;
    expect(await sizeAt(-1)).toBeGreaterThan(await sizeAt(3));
  });

  it.each([
    [1, 500],
    [1, 3 * MIB],
    [400, 300],
    [100, 40 * KIB],
  ])("holds a stream of %i flushes of %i bytes exactly to the limit", async (count, size) => {
    const parts = pieces(count, size);
    for (const frame of [streamed(parts), declaring(count * size, streamed(parts))]) {
      assertBytes(await decompress(frame, count * size), join(parts));
      assertBytes(await decompress(frame, Infinity), join(parts));
      await assertFails(() => decompress(frame, count * size - 1), RESOURCE_EXHAUSTED);
    }
  });

  it("skips skippable frames, wherever they are", async () => {
    const skip = skippable(noise(30));
    const frame = streamed([text(500)]);
    assertBytes(await decompress(join([skip, frame, skip, skip, frame, skip])), join([text(500), text(500)]));
    assertBytes(await decompress(skip, 0), text(0));
    await assertFails(() => decompress(join([frame, skip.subarray(0, -1)])), INTERNAL, /truncated/);
  });

  it("refuses a false content size", async () => {
    for (const size of [500, 300 * KIB]) {
      for (const declared of [0, size - 1, size + 1, 2 ** 32 - 1]) {
        await assertFails(() => decompress(declaring(declared, streamed([text(size)])), Infinity), INTERNAL);
      }
    }
  });

  it("calls an understated frame too large if it is, and corrupt otherwise", async () => {
    for (const declared of [0, 500, 300 * KIB]) {
      const frame = declaring(declared, streamed([text(MIB)]));
      await assertFails(() => decompress(frame, MIB - 1), RESOURCE_EXHAUSTED);
      await assertFails(() => decompress(frame, MIB), INTERNAL);
    }
  });

  it("gives no wrong bytes for a flipped bit in a frame with a checksum", async () => {
    const frame = streamed([text(200)]);
    for (let bit = 0; bit < frame.length * 8; bit++) {
      const result = await outcome(() =>
        decompress(frame.map((byte, i) => (i === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte))),
      );
      if (!(result instanceof Error)) assertBytes(result, text(200));
    }
  });

  it("refuses a window over 128 MiB", async () => {
    const withWindowLog = (log: number) => streamed([text(500)]).with(5, (log - 10) << 3);
    assertBytes(await decompress(withWindowLog(27)), text(500));
    await assertFails(() => decompress(withWindowLog(28)), INTERNAL, /window/);
  });

  it("names the dictionary that a frame needs", async () => {
    const frame = join([MAGIC, [0x23], uint32(4_000_000_000), [1], [9, 0, 0, 65]]);
    await assertFails(() => decompress(join([streamed([text(9)]), frame])), INTERNAL, /dictionary 4000000000/);
  });
});

describe("the choice of engine", () => {
  it("is zstd-napi where that is present", () => {
    expect(zstd().engine).toBe("zstd-napi");
  });

  it("names the engines when given another", () => {
    expect(() => zstd({ engine: "toString" as ZstdEngineName })).toThrow(
      /"toString"; choose from zstd-napi, node:zlib/,
    );
  });
});

describe("@mongodb-js/zstd, which has no limit of its own", () => {
  it("refuses more small blocks than it can bound, and says what would accept them", async () => {
    const parts = pieces(5000, 100);
    const compressor = zstd({ engine: "@mongodb-js/zstd" });
    await assertFails(() => compressor.decompress(streamed(parts), MIB), RESOURCE_EXHAUSTED, /install zstd-napi/);
    assertBytes(await compressor.decompress(streamed(parts), 64 * MIB), join(parts));
  });
});
