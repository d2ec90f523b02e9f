/** Each test gives a cache or a shortcut the inputs that differ only in what it must compare. */

import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import protobuf from "protobufjs";
import { expect, test, vi } from "vitest";
import { Scanner } from "../../dist/codecs/json/read/scanner.js";
import { createWriter } from "../../dist/codecs/json/worker.js";
import { FieldCursor } from "../../dist/codecs/proto/field-cursor.js";
import { FILES, hex, messageIn } from "./fixtures.js";

const definition = loadProto(FILES, { longs: String, enums: String, structs: Object });
const codec = protoJson(definition);
const [everything, event, struct] = ["p3.Everything", "known.Event", "google.protobuf.Struct"].map((name) =>
  messageIn(definition, name),
);
const read = (text: string, type = everything) => codec.unmarshal(Buffer.from(text), type);
const write = (message: object, type = everything): string => String(codec.marshal(message, type));
/** The way through the binary form, which has shortcuts of its own. */
const convert = (text: string, type = everything) => type.fromBinary(codec.binaryForm.decode(Buffer.from(text), type));
const range = (length: number): number[] => Array.from({ length }, (_, i) => i);
const fourLetters = (i: number): string => (36 ** 3 * 10 + i).toString(36);
const bundleOf = (source: string) => protobuf.parse(`syntax = "proto3"; ${source}`).root.toJSON();

// 5,000 keys share the cache's 1,024 slots, so most of them meet another key there.
test.each([
  ["in their first four bytes", (i) => `${fourLetters(i)}same`],
  ["in their middle", (i) => `same${fourLetters(i)}end`],
  ["in their last bytes", (i) => `same${fourLetters(i).slice(1)}`],
  ["in their length", (i) => fourLetters(i >> 3).repeat(1 + (i & 7))],
  ["outside ASCII", (i) => (i % 2 ? `é${i}` : `same${i}é`)],
  ["in their escapes", (i) => `${i}"\n`],
])("keys that differ %s are each read as themselves", (_, keyOf) => {
  const keys = range(5000).map(keyOf);
  for (const order of [keys, keys.toReversed()]) {
    expect(order.flatMap((key) => Object.keys(read(JSON.stringify({ [key]: 0 }), struct)))).toEqual(order);
  }
});

test("a key is not taken for the longer one that last had its slot", () => {
  const keys = range(5000).flatMap((i) => [`${fourLetters(i)}more`, fourLetters(i), ""]);
  expect(keys.flatMap((key) => Object.keys(read(JSON.stringify({ [key]: 0 }), struct)))).toEqual(keys);
});

test.each([read, convert])("the key that came next last time is only a guess (%#)", (reader) => {
  for (const key of ["oneInt32", "oneUint32", "oneSint32", "oneInt32"]) {
    expect(reader(`{"${key}":1,"child":{"${key}":2}}`)).toEqual({ [key]: 1, child: { [key]: 2 } });
  }
});

test("a name that is close to a field's is no field", () => {
  const near = range(500).flatMap((i) => [`oneI${fourLetters(i)}`, `oneInt32${i}`]);
  for (const key of near) expect(() => read(`{"${key}":1}`)).toThrow("unknown field");
});

test("an Any is not read with the type that the last one had", () => {
  const types = loadProto([
    FILES[3],
    bundleOf("message A { int32 a = 1; } message B { int32 b = 1; } message AB { int32 ab = 1; }"),
  ]);
  const type = messageIn(types, "known.Event");
  for (const name of ["A", "B", "A", "AB", "A"]) {
    const text = `{"payload":{"@type":"/${name}","${name.toLowerCase()}":1}}`;
    expect(String(codec.binaryForm.encode(codec.binaryForm.decode(Buffer.from(text), type), type))).toBe(text);
  }
});

test("where @type stood in one text says nothing of the next", () => {
  const nested = (inner: string): string => `{"payload":{"payload":{${inner}},"@type":"/known.Event"}}`;
  const [late, early] = ['"name":"a","@type":"/known.Person"', '"@type":"/known.Person","name":"a"'].map(nested);
  const expected = convert(early, event);
  expect(convert(late, event)).toEqual(expected);
  expect(
    convert(`{"payload":{"@type":"/known.Person"  ,"name":"a"}}`.replace("{", `{${" ".repeat(11)}`), event),
  ).toEqual({
    payload: { type_url: "/known.Person", value: Buffer.from("0a0161", "hex") },
  });
});

test("the content of nested Anys is scanned as often at any depth", () => {
  const strings = vi.spyOn(Scanner.prototype, "string");
  const scansAt = (depth: number): number => {
    const core = JSON.stringify({ details: { list: Array(1000).fill("a") } });
    const text = range(depth).reduce((it) => `{"payload":${it.slice(0, -1)},"@type":"/known.Event"}}`, core);
    strings.mockClear();
    read(text, event);
    return strings.mock.calls.length;
  };
  expect(scansAt(40)).toBeLessThan(1.5 * scansAt(1));
  strings.mockRestore();
});

test("the content of nested groups is scanned as often at any depth, when a message must be merged", () => {
  const skips = vi.spyOn(FieldCursor.prototype, "skip");
  const modern = messageIn(definition, "ed.Modern");
  const skipsAt = (depth: number): number => {
    const groups = `${"1a0023".repeat(depth)}1a00${"0801".repeat(1000)}${"24".repeat(depth)}2324`;
    skips.mockClear();
    modern.fromBinary(Buffer.from(groups, "hex"));
    return skips.mock.calls.length;
  };
  expect(skipsAt(90)).toBeLessThan(1.5 * skipsAt(1));
  skips.mockRestore();
});

test("a number that an open enum lacks takes the direct way, as does a name that is ignored", () => {
  const lenient = protoJson(definition, { ignoreUnknownFields: true });
  const loads = vi.spyOn(Object.getPrototypeOf(Scanner.prototype), "load");
  const text = '{"oneColor":9,"manyColor":["RED",-9],"boolToColor":{"true":9}}';
  expect(write(read(text))).toBe(text);
  const ignored = Buffer.from('{"oneColor":"BLUE","manyColor":["BLUE","RED"]}');
  expect(lenient.unmarshal(ignored, everything)).toEqual({ manyColor: ["RED"] });
  expect(loads).toHaveBeenCalledTimes(2);
  loads.mockRestore();
});

test("short strings are cut from the right window, and others are decoded", () => {
  const manyString = range(3000).map((i) => (i % 7 ? `text ${i}` : `${"a".repeat(i % 5)}é${"b".repeat(i % 11)}`));
  expect(everything.fromBinary(everything.toBinary({ manyString }))).toEqual({ manyString });
  expect(read(write({ manyString }))).toEqual({ manyString });
});

test("keys that share a slot in the table of a map are no duplicates, and real ones are found", () => {
  for (const size of [2, 3, 200, 3000]) {
    const stringToString = Object.fromEntries(range(size).map((i) => [fourLetters(i), ""]));
    const text = JSON.stringify({ stringToString });
    expect([convert(text), convert(text)]).toEqual([{ stringToString }, { stringToString }]);
    expect(() => read(text.replace(fourLetters(size - 1), fourLetters(0)))).toThrow("duplicate key");
  }
});

test("integer keys are all kept, however sparse", () => {
  const keys = [0, 5, 900, 2 ** 20, 2 ** 32 - 1, "1e3", "-1"];
  for (const order of [keys, keys.toReversed(), [900], [2 ** 20, 900], [...range(2000), 2 ** 20, 90_000]]) {
    const text = `{${order.map((key) => `"${key}":1`)}}`;
    expect([read(text, struct), convert(text, struct)]).toStrictEqual([JSON.parse(text), JSON.parse(text)]);
  }
});

test("a key that is broken or repeated is refused", () => {
  expect(() => read('{"a\\:0}', struct)).toThrow("bad escape");
  expect(() => read('{"uint32ToDouble":{"1":1,"1":2}}')).toThrow("duplicate key");
});

test("a field that comes out of order or twice is merged before it is written as JSON", () => {
  const binary = Buffer.concat([{ oneBool: true }, { oneInt32: 1 }, { oneInt32: 2 }].map(everything.toBinary));
  expect(String(codec.binaryForm.encode(binary, everything))).toBe('{"oneInt32":2,"oneBool":true}');
});

test("long base64 is checked, although Node's decoder skips what it does not know", () => {
  expect(() => read(`{"oneBytes":"${"A".repeat(400)}****"}`)).toThrow("invalid encoding");
});

test("integers are exact at the limits of each shortcut", () => {
  const manyUint64 = ["9999999999999999999", "18446744073709551615", "4294967296", "9007199254740993"];
  expect(write({ manyInt64: ["9999999999999999999", "007"] })).toBe('{"manyInt64":["-8446744073709551617","7"]}');
  expect(everything.fromBinary(everything.toBinary({ manyUint64 }))).toEqual({ manyUint64 });
  expect(read('{"manyInt64":[1e3,"+5",-5e9,"-0",0e-999,9007199254740993.0]}')).toEqual({
    manyInt64: ["1000", "5", "-5000000000", "0", "0", "9007199254740993"],
  });
  for (const text of ["2147483648", "1e-400", "1.00000000000000001", "3e9", '"0x10"', '" 1"']) {
    expect(() => read(`{"oneInt32":${text}}`)).toThrow("oneInt32: ");
  }
  expect(write({ uint32ToDouble: { 1: 1 }, sint32ToInt64: { 4294967295: 1 } })).toContain('{"-1":"1"}');
});

test("a short float that a double rounds to a halfway point is decided by its digits", () => {
  // The expected bits are those of C's strtof.
  const bits = (text: string): string => hex(everything.toBinary(read(`{"oneFloat":${text}}`))).slice(2);
  expect([bits("7038531e-32"), bits(`16777217.${"0".repeat(300)}1`)]).toEqual(["fd43ae15", "0100804b"]);
});

test("short strings are escaped as long ones are", () => {
  for (const oneString of ['"', "\\", "\n", "😀", "é"])
    expect(write({ oneString })).toBe(JSON.stringify({ oneString }));
});

test("a text is not continued by the longer one before it", () => {
  expect([123456, 1].map((it) => convert(`${it}`, messageIn(definition, "google.protobuf.Value")))).toEqual([
    123456, 1,
  ]);
});

test("a wrapper may convert another message while its own is being converted", ({ onTestFinished }) => {
  onTestFinished(() => void delete protobuf.wrappers[".known.Person"]);
  protobuf.wrappers[".known.Person"] = {
    fromObject: (message) => ({ name: write(message) }),
    toObject: ({ name }) => read(name),
  };
  const type = messageIn(loadProto(FILES), "known.Event");
  const message = { reference: "before", people: { a: { oneInt32: 1 }, b: { oneInt32: 2 } } };
  const loads = vi.spyOn(Scanner.prototype, "load");
  expect(read(write(message, type), type)).toEqual(message);
  // Once for the message, and twice for each person.
  expect(loads).toHaveBeenCalledTimes(5);
  loads.mockRestore();
});

test("the direct way is taken only if the schema is that of the serializers", () => {
  const [a, b] = ["a", "b"].map((name) => messageIn(loadProto(bundleOf(`message M { int32 ${name} = 1; }`)), "M"));
  expect(write({ a: 1 }, { ...a, schema: b.schema })).toBe('{"b":1}');
  expect([write({ a: 1 }, a), write({ b: 1 }, b)]).toEqual(['{"a":1}', '{"b":1}']);
});

test("a worker shares a catalog only between equal schemas", () => {
  const writers = ["a", "b"].map((name) => {
    const type = messageIn(loadProto(bundleOf(`message M { int32 ${name} = 1; }`)), "M");
    return createWriter(protoJson([]).binaryForm.worker(type).settings);
  });
  expect(writers.map((it) => String(it(Uint8Array.of(8, 1))))).toEqual(['{"a":1}', '{"b":1}']);
});
