import fc from "fast-check";
import { expect, test } from "vitest";
import { quote } from "../../../dist/common/error-text.js";
import { findDictionary } from "../../../dist/src/core/negotiation/dictionaries.js";
import { formatContentType, parseContentType } from "../../../dist/src/core/wire/content-type.js";
import { parseList, parseName } from "../../../dist/src/core/wire/header-list.js";

const SEEDED = { seed: 4, numRuns: 500 };

/** `original` with a piece of any text put in place of a piece of it. */
const mutationsOf = (original) =>
  fc
    .tuple(fc.nat(original.length), fc.nat(3), fc.string({ unit: "binary", maxLength: 4 }))
    .map(([at, cut, text]) => original.slice(0, at) + text + original.slice(at + cut));

test.each([
  ["application/grpc", ""],
  ["application/grpc+proto", "proto"],
  ["Application/GRPC+Json", "json"],
  ["application/grpc;json", "json"],
  ["application/grpc; json; charset=utf-8", "json"],
  ["application/grpc+json;charset=utf-8", "json"],
  ["application/grpc ; charset=utf-8", ""],
  ["application/grpc+", ""],
  ["application/grpc;", ""],
  ["application/grpcd", undefined],
  ["application/grpc-web+proto", undefined],
  ["", undefined],
  [undefined, undefined],
])("the subtype of %j is %j", (header, subtype) => {
  expect(parseContentType(header)).toBe(subtype);
});

test("whatever content-type a peer sends, the answer's is a valid one", () => {
  const property = fc.property(mutationsOf("application/grpc+json; a=b"), (header) => {
    expect(formatContentType(parseContentType(header) ?? "")).toMatch(/^application\/grpc(\+[!#-'*+.0-9^-z|~-]+)?$/);
  });
  fc.assert(property, SEEDED);
});

test.each([
  [undefined, undefined],
  [[], undefined],
  ["", []],
  [" GZIP ,, zstd,gzip", ["gzip", "zstd"]],
  [
    ["a,b", "C"],
    ["a", "b", "c"],
  ],
])("the list %j is %j", (header, list) => {
  expect(parseList(header)).toEqual(list);
});

test("any list gives distinct, trimmed names that each read as themselves", () => {
  const property = fc.property(mutationsOf("identity, gzip,zstd"), (header) => {
    const names = parseList(header);
    expect(names.map(parseName)).toEqual([...new Set(names)]);
  });
  fc.assert(property, SEEDED);
});

test("only a dictionary's exact tag finds it", () => {
  const dictionary = { id: 40_000, tag: "40000-0123abcd" };
  const source = { get: (id) => (id === dictionary.id ? dictionary : undefined) };
  const property = fc.property(mutationsOf(dictionary.tag), (tag) => {
    expect(findDictionary(source, tag, {})).toBe(tag === dictionary.tag ? dictionary : undefined);
  });
  fc.assert(property, SEEDED);
});

test("quoted text is printable ASCII that reads back as itself", () => {
  const property = fc.property(fc.string({ unit: "binary", maxLength: 30 }), (text) => {
    expect(quote(text)).toMatch(/^[ -~]+$/);
    expect(JSON.parse(quote(text))).toBe(text);
  });
  fc.assert(property, SEEDED);
});
