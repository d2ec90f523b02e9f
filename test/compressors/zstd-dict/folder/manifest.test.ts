import fc from "fast-check";
import { EncodingError } from "grpc-encoding";
import { expect, test } from "vitest";
import { parseManifest } from "../../../../dist/compressors/zstd-dict/folder/manifest.js";
import { errorOf } from "../fixtures.js";
import { entryFor, manifestOf } from "./fixtures.js";

const ENTRIES = [entryFor(1, { namespace: "Zürich 東京", active: true }), entryFor(2)];
const TEXT = manifestOf(...ENTRIES);

test.each<[string, Buffer]>([
  ["UTF-8", Buffer.from(TEXT)],
  ["UTF-8 with a mark and CRLF", Buffer.from(`\ufeff${TEXT.replaceAll("\n", "\r\n")}\r\n`)],
  ["UTF-16LE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["UTF-16BE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
  ["UTF-16LE with no mark", Buffer.from(TEXT, "utf16le")],
  ["UTF-16BE with no mark", Buffer.from(TEXT, "utf16le").swap16()],
  ["upper-case hashes, as Get-FileHash prints", Buffer.from(TEXT.replace(/[\da-f]{64}/g, (hex) => hex.toUpperCase()))],
])("a manifest in %s loads", (_, bytes) => {
  expect(parseManifest(bytes)).toEqual(ENTRIES);
});

test.each<[string, string | Buffer, RegExp]>([
  ["a legacy code page", Buffer.from(manifestOf(entryFor(1, { namespace: "Zürich" })), "latin1"), /save it as UTF-8/],
  ["an empty file", "", /not JSON/],
  ["half a file", TEXT.slice(0, 100), /cut short/],
  ["a newer version", '{ "version": 2, "sets": {} }', /version 2.*upgrade grpc-encoding/],
  ["no version", '{ "dictionaries": [] }', /"version" in the top level must be 1/],
  ["a bare array", "[]", /must be an object/],
  ["a null entry", manifestOf(null), /dictionaries\[0\] must be an object/],
  ["a misspelt field", manifestOf(entryFor(1), entryFor(2, { namspace: "eu" })), /dictionaries\[1\].*"namspace"/],
  ["a __proto__ field", manifestOf(entryFor(1, { ["__proto__"]: {} })), /"__proto__"/],
  ["a null namespace", manifestOf(entryFor(1, { namespace: null })), /"namespace"/],
  ["no hash", manifestOf(entryFor(1, { sha256: undefined })), /"sha256"/],
  ["active as text", manifestOf(entryFor(1, { active: "false" })), /"active"/],
  ["active with no key", manifestOf(entryFor(1, { active: true, category: undefined })), /needs a category/],
  ["two active for a key", manifestOf(entryFor(1, { active: true }), entryFor(2, { active: true })), /1 and 2/],
  ["an entry twice", manifestOf(entryFor(1), entryFor(1)), /listed twice/],
  ["two files under one ID", manifestOf(entryFor(1), entryFor(2, { id: 1, namespace: "eu" })), /the ID 1/],
])("%s is refused with the reason", (_, content, pattern) => {
  expect(errorOf(() => parseManifest(Buffer.from(content))).message).toMatch(pattern);
});

test.each(["../1.dict", "/etc/hosts", "a/../../1.dict", "..\\1.dict", "C:1.dict", "..", ".", "", "1.dict\0", "a\n"])(
  "the file name %j is refused",
  (file) => {
    expect(errorOf(() => parseManifest(Buffer.from(manifestOf(entryFor(1, { file }))))).message).toMatch(/"file"/);
  },
);

test("a mutated manifest gives what its JSON says, or an EncodingError", () => {
  const original = Buffer.from(TEXT);
  const edit = fc.tuple(fc.nat(original.length), fc.nat(3), fc.array(fc.nat(255), { maxLength: 2 }));
  const outcomes = new Set<string>();
  const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 2 }), (edits) => {
    const bytes = Buffer.from(edits.reduce((all, [at, cut, added]) => all.toSpliced(at, cut, ...added), [...original]));
    let entries: unknown;
    try {
      entries = parseManifest(bytes);
    } catch (error) {
      expect(error).toBeInstanceOf(EncodingError);
      expect((error as Error).message).toMatch(/^[ -~]+$/);
      outcomes.add("refused");
      return;
    }
    const lowered = (key: string, value: string): unknown => (key === "sha256" ? value.toLowerCase() : value);
    expect(entries).toEqual(JSON.parse(bytes.toString(), lowered).dictionaries);
    outcomes.add("read");
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
  expect(outcomes).toEqual(new Set(["read", "refused"]));
});
