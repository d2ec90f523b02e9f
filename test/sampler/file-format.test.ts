import { expect, test } from "vitest";
import { formatSampleFile, parseSampleFile } from "../../dist/src/sampler/file-format.js";

const TEXT = `grpc-encoding samples 1 1
{"category":"c","namespace":"n","codec":"proto","time":5,"oversized":false,"lengths":[2,0,1]}
a\nb`;
const messages = ["a\n", "", "b"].map((text) => Buffer.from(text));
const SECTION = { category: "c", namespace: "n", codec: "proto", time: 5, oversized: false, messages };

test("version 1 is written and read as this text", () => {
  expect(Buffer.concat([...formatSampleFile([{ ...SECTION, messages: messages.map(String) }])]).toString()).toBe(TEXT);
  expect(parseSampleFile(Buffer.from(TEXT))).toEqual([SECTION]);
});

test("a file that is cut anywhere is refused", () => {
  for (let end = 0; end < TEXT.length; end++) {
    expect(() => parseSampleFile(Buffer.from(TEXT.slice(0, end)))).toThrow(/cut short|not a sample file/);
  }
});

test.each([
  ["samples 1", "samples 2", /version 2.*upgrade/],
  ["[2,", "[-2,", /damaged/],
  ['"n"', "null", /damaged/],
  ["\nb", "\nbc", /damaged/],
])("%j changed to %j is refused", (from, to, pattern) => {
  expect(() => parseSampleFile(Buffer.from(TEXT.replace(from, to)))).toThrow(pattern);
});
