import { expect, test } from "vitest";
import { formatSampleFile } from "../../../dist/src/sampler/file-format.js";
import { keysIn } from "../../sampler/support.js";
import { folderWith } from "../support.js";

function fileAt(minute, length, traffic) {
  const messages = Array.from({ length }, () => String.fromCharCode(minute));
  const section = { category: "c", codec: "proto", time: minute * 60_000, oversized: false, traffic, messages };
  return Buffer.concat([...formatSampleFile([section])]);
}

test.each([
  [600, { 200: 600, 150: 100 }],
  [300, { 200: 300, 150: 100, 100: 100 }],
])("beside %i new messages, those from over an hour before only make up 500", async (length, expected) => {
  const files = { "a.samples": fileAt(100, 900), "host/b.samples": fileAt(200, length), "c.samples": fileAt(150, 100) };
  const counts = {};
  for (const [minute] of (await keysIn(folderWith(files)))[0].messages) counts[minute] = (counts[minute] ?? 0) + 1;
  expect(counts).toEqual(expected);
});

test("a key's traffic is that of its recent files, where a file with no count stands for its messages", async () => {
  const files = { "a.samples": fileAt(100, 9, 70_000), "b.samples": fileAt(200, 9, 5000), "c.samples": fileAt(150, 9) };
  expect((await keysIn(folderWith(files)))[0].traffic).toBe(5009);
});
