import { expect, test, vi } from "vitest";
import { FrameCache } from "../../../dist/src/core/prepare/frame-cache.js";

const codec = {};
const FRAME = Uint8Array.of(1);

test("only the 16 most recently used frames are kept", () => {
  const cache = new FrameCache();
  const made = [];
  const use = (key) => cache.get(codec, { key }, () => Uint8Array.of(made.push(key)));
  for (let key = 0; key < 16; key++) use(key);
  made.length = 0;
  for (const key of [0, 16, 0, 2, 1]) use(key);
  expect(made).toEqual([16, 1]);
});

test("a failure is not remembered", async () => {
  const cache = new FrameCache();
  const make = vi.fn(async () => FRAME).mockRejectedValueOnce(new Error("once"));
  await expect(cache.get(codec, undefined, make)).rejects.toThrow("once");
  expect(await cache.get(codec, undefined, make)).toBe(FRAME);
});
