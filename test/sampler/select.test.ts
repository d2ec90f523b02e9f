import { readdirSync } from "node:fs";
import { MessageSampler } from "grpc-encoding/sampler";
import { expect, test } from "vitest";
import { folderWith } from "../cli/support.js";
import { callOf, keysIn, warnings } from "./support.js";

const DEFAULT = "/usgs.Quakes/Get request proto";

async function sampleWith(...selects) {
  const folder = folderWith();
  let next = 0;
  const sampler = new MessageSampler(folder, { select: () => selects[next++]() });
  for (const _ of selects) sampler.tap(callOf())?.(Buffer.of(1));
  await sampler.close();
  return folder;
}

test.each([
  [true, DEFAULT, undefined],
  [{}, DEFAULT, undefined],
  [{ namespace: "eu" }, DEFAULT, "eu"],
  [{ category: "../quakes\n" }, "../quakes\n", undefined],
])("%j is a key", async (selection, category, namespace) => {
  expect(await keysIn(await sampleWith(() => selection))).toMatchObject([{ category, namespace }]);
});

test("keys whose parts join to the same text stay apart", async () => {
  const keys = [{ category: "ab" }, { category: "ab", namespace: "" }, { category: "b", namespace: "a" }];
  expect(await keysIn(await sampleWith(...keys.map((key) => () => key)))).toMatchObject(keys);
});

test("false skips a call quietly", async () => {
  const seen = warnings();
  expect([readdirSync(await sampleWith(() => false)), seen]).toEqual([[], []]);
});

test.each([
  ["undefined", () => {}, /returned undefined/],
  ["null", () => null, /returned null/],
  ["a string", () => "quakes", /returned string/],
  ["a map", () => new Map([["namespace", "eu"]]), /returned map/],
  ["a promise", async () => ({}), /synchronous/],
  ["a rejection", () => Promise.reject(new Error("late")), /synchronous/],
  ["a throw", () => JSON.parse("{"), /JSON/],
  ["a misspelt field", () => ({ namspace: "eu" }), /"namspace"/],
  ["a null namespace", () => ({ namespace: null }), /namespace must be a string/],
  ["a huge namespace", () => ({ namespace: "x".repeat(513) }), /at most 512/],
])("%s stores nothing, and warns once", async (_, select, pattern) => {
  const seen = warnings();
  expect(readdirSync(await sampleWith(select, select))).toEqual([]);
  expect(seen).toEqual([expect.stringMatching(pattern)]);
});
