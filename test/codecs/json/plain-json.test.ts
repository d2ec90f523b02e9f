import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { EncodingError } from "grpc-encoding";
import { plainJson } from "grpc-encoding/codecs/json";
import { expect, test } from "vitest";
import { thrownBy } from "../fixtures.js";

const codec = plainJson();
const type = { toBinary: () => new Uint8Array(), fromBinary: (): unknown => null };
const write = (value: unknown): string => Buffer.from(codec.marshal(value, type)).toString();
const read = (text: string | Uint8Array): unknown => codec.unmarshal(Buffer.from(text), type);

test("any JSON value is written as JSON.stringify writes it, and comes back", () => {
  const property = fc.property(fc.json({ stringUnit: "binary" }), (text) => {
    expect(write(JSON.parse(text))).toBe(text);
    expect(read(text)).toEqual(JSON.parse(text));
  });
  fc.assert(property, { seed: 1 });
});

const cycle: unknown[] = [];
cycle.push(cycle);
test.each<[string, unknown]>([
  ["undefined", undefined],
  ["undefined", new Array(1)],
  ["NaN", Number.NaN],
  ["Infinity", Number.POSITIVE_INFINITY],
  ["a bigint", 1n],
  ["a function", () => 1],
  ["a symbol", Symbol()],
  ["a symbol as a key", { [Symbol()]: 1 }],
  ["Map", new Map()],
  ["Set", new Set()],
  ["Buffer", Buffer.of(1)],
  ["Uint8Array", Uint8Array.of(1)],
  ["Date", new Date(0)],
  ["Error", new Error("lost")],
  ["Point", new (class Point {})()],
  ["List", new (class List extends Array {})()],
  ["toJSON", { toJSON: () => 1 }],
  ["a prototype of its own", Object.create({ inherited: 1 })],
  ["named properties", Object.assign([1], { extra: 2 })],
  ["circular", cycle],
])("%s is refused with its path, which the peer is not told", (what, value) => {
  const error = thrownBy(() => write({ list: [0, { "a key": [value] }] }));
  expect(error).toBeInstanceOf(EncodingError);
  expect(error).toMatchObject({ code: 13, details: "Cannot write a message as JSON" });
  expect(error.message).toContain('list[1]["a key"][0]');
  expect(error.message).toContain(what);
});

test("absent properties, shared objects, lone surrogates and other realms' objects are fine", () => {
  const shared = Object.create(null);
  expect(write({ a: undefined, b: shared, c: shared, d: "\ud800" })).toBe('{"b":{},"c":{},"d":"\\ud800"}');
  expect(write(runInNewContext("({ a: [1] })"))).toBe('{"a":[1]}');
});

test("nesting stops at 256 levels in both directions, and brackets in strings do not count", () => {
  const nested = (depth: number): string => "[".repeat(depth) + "]".repeat(depth);
  expect(write(read(nested(256)))).toBe(nested(256));
  expect(() => read(nested(257))).toThrow("deeper than 256");
  expect(() => write(JSON.parse(nested(257)))).toThrow("deeper than 256");
  expect(read(`"\\"${"[".repeat(300)}"`)).toHaveLength(301);
});

test.each(["", "{secret", '{"a":1}x', "]", Buffer.of(0x22, 0xff, 0x22)])("%j fails without being quoted", (text) => {
  expect(thrownBy(() => read(text))).toMatchObject({ code: 13, details: "Cannot read a message as JSON" });
});

test("a number too large for a double is refused, not read as Infinity", () => {
  expect(() => read('{"a":[1e999]}')).toThrow("a[0]");
});

test("__proto__ is an ordinary key", () => {
  const text = '{"__proto__":{"polluted":true}}';
  expect(Object.getPrototypeOf(read(text))).toBe(Object.prototype);
  expect(write(read(text))).toBe(text);
  expect({}).not.toHaveProperty("polluted");
});
