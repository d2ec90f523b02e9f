import { describe, expect, it } from "vitest";
import { dictionaryIdsIn, readFrame } from "../../../dist/compressors/zstd/frames.js";
import { join, noise, text } from "../samples.js";
import { MAGIC, skippable, streamed, uint32 } from "./write-frames.js";

const RAW_BLOCK_OF_1 = [9, 0, 0, 65];

describe("the frame walker", () => {
  it("reads dictionary IDs of each width, once each", () => {
    const frame = (flag: number, id: number[]) => join([MAGIC, [0x20 | flag], id, [1], RAW_BLOCK_OF_1]);
    const frames = [
      frame(0, []),
      frame(1, [7]),
      skippable(noise(5)),
      frame(2, [1, 1]),
      frame(3, uint32(2 ** 32 - 1)),
      frame(1, [7]),
    ];
    expect(dictionaryIdsIn(join(frames))).toEqual([7, 257, 2 ** 32 - 1]);
  });

  it.each([
    [0x20, [200], 200],
    [0x60, [1, 0], 257],
    [0xa0, uint32(70_000), 70_000],
    [0xe0, [...uint32(0), ...uint32(1)], 2 ** 32],
  ])("reads the content size after descriptor %i", (descriptor, field, size) => {
    expect(readFrame(join([MAGIC, [descriptor], field, RAW_BLOCK_OF_1]), 0).frame?.minSize).toBe(size);
  });

  it("bounds a frame with no content size by its blocks", () => {
    const { frame } = readFrame(streamed([noise(100), text(1000)]), 0);
    expect(frame).toMatchObject({ minSize: 100, maxSize: 100 + 128 * 1024, windowSize: 8 * 1024 * 1024 });
  });
});
