import { mkdirSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { loadDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { expect, test } from "vitest";
import { dictionaryWithId, libzstdDecode, message } from "../fixtures.js";
import { entryFor, manifestOf, scratchFolder, statesOf, writeFolder } from "./fixtures.js";

test("a folder written by another tool loads, and files that are not listed are ignored", async () => {
  const folder = writeFolder(scratchFolder(), [1, 2, 3], manifestOf(entryFor(1, { active: true }), entryFor(2)));
  const dictionaries = await loadDictionaries(pathToFileURL(folder));
  expect(statesOf(dictionaries)).toEqual(["1 active", "2 decode-only"]);
  const frame = await zstdDict({ dictionaries }).compress(message, { category: "quakes" });
  expect(libzstdDecode(frame, dictionaryWithId(1))).toEqual(message);
});

test.each<[string, (path: (file: string) => string) => void, RegExp]>([
  ["no manifest", (path) => rmSync(path("manifest.json")), /no such file.*manifest\.json/],
  ["a missing dictionary", (path) => rmSync(path("1.dict")), /no such file.*1\.dict/],
  ["a dictionary cut short", (path) => truncateSync(path("1.dict"), 1500), /"1.dict".*cut short/],
  ["a huge file", (path) => truncateSync(path("1.dict"), 2 ** 25 + 1), /"1.dict".*at most/],
  ["a wrong ID", (path) => writeFileSync(path("manifest.json"), manifestOf(entryFor(1, { id: 2 }))), /listed as 2/],
  [
    "a folder in place of a file",
    (path) => {
      rmSync(path("1.dict"));
      mkdirSync(path("1.dict"));
    },
    /regular file/,
  ],
])("%s is refused, naming the folder and the cause", async (_, damage, pattern) => {
  const folder = writeFolder(scratchFolder(), [1], manifestOf(entryFor(1)));
  damage((file) => join(folder, file));
  const error = await loadDictionaries(folder).catch((error) => error);
  expect(error).toMatchObject({ name: "EncodingError", message: expect.stringMatching(pattern) });
  expect(error.message).toContain(folder);
});
