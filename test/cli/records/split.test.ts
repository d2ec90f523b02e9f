import { expect, test } from "vitest";
import { split } from "../../../dist/src/cli/records/split.js";

const messages = (count, distinct = count) => Array.from({ length: count }, (_, i) => Buffer.from(`${i % distinct}`));

test("a quarter is held out, whatever the order", () => {
  const parts = split(messages(100));
  expect([parts.training.length, parts.heldOut.length]).toEqual([75, 25]);
  expect(split(messages(100).reverse())).toEqual(parts);
});

test("no copy of a held-out message is trained on", () => {
  const { training, heldOut } = split(messages(1000, 40));
  const trained = new Set(training.map(String));
  expect(trained.size).toBe(30);
  expect(heldOut.filter((message) => trained.has(String(message)))).toEqual([]);
});

test("too few distinct messages are all for measuring", () => {
  expect(split(messages(100, 19))).toMatchObject({ training: [], heldOut: { length: 100 } });
});

test.each([30_000, 1])("the held-out part stays small when %i of 30,000 are distinct", (distinct) => {
  expect(split(messages(30_000, distinct)).heldOut).toHaveLength(2000);
});
