import { expect, test } from "vitest";
import { cli, jsonLines, read } from "../support.js";

const numbered = (length) => Array.from({ length }, (_, n) => ({ n }));

test("many records are sampled from end to end, the same way however they are laid out", async () => {
  const records = numbered(40_000);
  const sample = (await read(jsonLines(records))).map(String);
  expect(sample.length).toBeLessThan(17_000);
  expect(sample.filter((text) => JSON.parse(text).n >= 20_000).length / sample.length).toBeCloseTo(0.5, 1);
  expect((await read(JSON.stringify(records, null, 2))).map(String)).toEqual(sample);
});

test("records are checked well beyond those that fit in the sample", async () => {
  await expect(read(`${jsonLines(numbered(100_000))}{"n": x}`)).rejects.toThrow("line 100001: n: invalid JSON");
});

test("it says how many records were sampled, and how many went unchecked", async () => {
  const { stderr } = await cli(["compare", "--json"], { input: "{}\n".repeat(200_000) });
  expect(stderr).toMatch(/^Sampled [\d,]+ of 200,000 records\. [\d,]+ of the others were not checked\./);
});
