import { runInNewContext } from "node:vm";
import { loadSync } from "@grpc/proto-loader";
import fc from "fast-check";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import Long from "long";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { hex, messageIn, protoc, thrownBy } from "../fixtures.js";
import { scratchFolder } from "../scratch.js";

const { directory, write } = scratchFolder();
const file = write(
  "v.proto",
  `edition = "2023";
  ${["any", "duration", "struct", "timestamp", "wrappers"].map((name) => `import "google/protobuf/${name}.proto";`).join(" ")}
  enum Open { NONE = 0; ONE = 1; }
  enum Closed { option features.enum_type = CLOSED; SHUT = 0; }
  message V {
    int32 i = 1; uint32 u = 2; sint64 l = 3; fixed64 ul = 4; float f = 5; double d = 6; bool b = 7; string s = 8;
    bytes raw = 9; Open e = 10; Closed c = 11; V child = 12;
    repeated string names = 13; repeated Open es = 14; repeated V children = 15;
    map<string, Open> by_name = 16; map<int64, int32> by_long = 17; map<uint32, int32> by_int = 18;
    map<bool, int32> by_bool = 19;
    oneof choice { string first = 20; int32 second = 21; }
    google.protobuf.Struct struct = 22; google.protobuf.Value value = 23; google.protobuf.ListValue list = 24;
    google.protobuf.Any any = 25; google.protobuf.Timestamp at = 26; google.protobuf.Duration span = 27;
    google.protobuf.Int32Value boxed = 28;
    string to_string = 29; V value_of = 30; repeated int32 has_own_property = 31; map<string, int32> constructor = 32;
    int64 plain = 33 [features.field_presence = IMPLICIT];
  }`,
);
const type = messageIn(loadProto(file, { longs: String }), "V");
const json = protoJson([]);

class Form {
  get s() {
    return "inherited";
  }
}

/** A message, and what it means in protobuf's text format. */
const CONVERTED: [object, string][] = [
  [{}, ""],
  [
    { toString: "a", valueOf: {}, constructor: { k: 1 } },
    'to_string: "a" value_of {} constructor { key: "k" value: 1 }',
  ],
  [{ i: -1.9, l: -1.9, ul: 2 ** 60 }, "i: -1 l: -1 ul: 1152921504606846976"],
  [{ i: "12.7", l: "-7654321.50", ul: "25e3" }, "i: 12 l: -7654321 ul: 25000"],
  [{ i: " 0x10 ", l: "+007", ul: "0xffffffffffffffff" }, "i: 16 l: 7 ul: 18446744073709551615"],
  [{ i: 2 ** 32 - 1, u: -1, l: 2n ** 64n - 1n, ul: -1 }, "i: -1 u: 4294967295 l: -1 ul: 18446744073709551615"],
  [{ l: 2 ** 63, ul: 2 ** 64 }, "l: 9223372036854775807 ul: 18446744073709551615"],
  [{ i: 5n, u: Long.fromInt(6), l: true, ul: { low: 1, high: 1 } }, "i: 5 u: 6 l: 1 ul: 4294967297"],
  [{ f: "1.5", d: "-Infinity" }, "f: 1.5 d: -inf"],
  [{ f: 3.4028235e38, d: 7n }, "f: 3.4028234e38 d: 7"],
  [{ b: "false", child: { b: 1 } }, "b: false child { b: true }"],
  [{ names: [5, 6n, true, new URL("a:b"), Buffer.from("é")] }, 'names: ["5", "6", "true", "a:b", "é"]'],
  [{ raw: Uint8Array.of(1, 2).buffer }, 'raw: "\\1\\2"'],
  [{ raw: new DataView(Uint8Array.of(1, 2, 3).buffer, 1) }, 'raw: "\\2\\3"'],
  [{ raw: [-1, 255], child: { raw: "-_8" } }, 'raw: "\\377\\377" child { raw: "\\373\\377" }'],
  [{ e: "1", es: [7, "ONE", 1n], c: "SHUT" }, "e: ONE es: [7, ONE, ONE] c: SHUT"],
  [{ byName: runInNewContext('new Map([["__proto__", 1]])') }, 'by_name { key: "__proto__" value: ONE }'],
  [{ byName: { gone: undefined }, byInt: { 1: undefined } }, ""],
  [
    { byLong: new Map([[-5n, 1]]), byBool: new Map([[false, 1]]) },
    "by_long { key: -5 value: 1 } by_bool { key: false value: 1 }",
  ],
  [
    { byLong: { "00000123": 1 }, byInt: { "-1": 1 } },
    "by_long { key: 123 value: 1 } by_int { key: 4294967295 value: 1 }",
  ],
  [{ byLong: { "\x05\0\0\0\0\0\0\0": 1 } }, "by_long { key: 5 value: 1 }"],
  [{ child: new Form(), children: [Object.create(null), []] }, 'child { s: "inherited" } children {} children {}'],
  [{ child: type.schema.create({ l: 5n, e: "ONE" }) }, "child { l: 5 e: ONE }"],
  [{ child: type.schema.decode(Buffer.from("8a010408051001", "hex")) }, "child { by_long { key: 5 value: 1 } }"],
  [{ i: null, names: null, byName: null, child: null, extra: 1 }, ""],
  [{ struct: { $type: "google.protobuf.Struct", fields: {} }, at: { seconds: 0, zone: "UTC" } }, "struct {} at {}"],
  [{ value: { kind: "boolValue", boolValue: false } }, "value { bool_value: false }"],
];

test.each(CONVERTED)("case %# arrives as given, under both codecs", (message, text) => {
  const expected = protoc(["-I", directory, "--encode=V", "v.proto"], text);
  expect(hex(type.toBinary(message))).toBe(hex(expected));
  expect(String(json.marshal(message, type))).toBe(String(json.binaryForm?.encode(expected, type)));
});

describe.each([
  ["proto", (message) => type.toBinary(message)],
  ["json", (message) => json.marshal(message, type)],
])("under %s", (_, marshal) => {
  test.each<[object, string]>([
    [{ i: 2 ** 32 }, "i: 32-bit integer expected, but got 4294967296"],
    [{ u: -(2 ** 31) - 1 }, "u: 32-bit"],
    ...[Number.NaN, "", " ", "12 apples", [5], {}, new Date(5)].flatMap((value) => [
      [{ i: value }, "i: 32-bit"],
      [{ l: value }, "l: 64-bit"],
      [{ plain: value }, "plain: 64-bit"],
    ]),
    ...["1,000", "18446744073709551616", -(2n ** 63n) - 1n, 1e20, "1e99999999"].map((l) => [{ l }, "l: 64-bit"]),
    ...[1e39, "1e39", "many", "", []].map((f) => [{ f }, "f: float expected"]),
    [{ d: "1e999" }, "d: double expected"],
    ...["no", 2, {}].map((b) => [{ b }, "b: boolean expected"]),
    ...[{}, ["a"], () => 1, new Map(), Buffer.of(255), Uint8Array.of(1)].map((s) => [{ s }, "s: string expected"]),
    ...[5, {}, { type: "Buffer", data: [1] }].map((raw) => [{ raw }, "raw: bytes expected"]),
    ...[[256], ["1"], Float32Array.of(0.5)].map((raw) => [{ raw }, "raw: byte at index 0 expected"]),
    [{ raw: "plain text" }, "raw: invalid encoding"],
    [{ e: "TWO" }, 'e: "TWO" is no value of the enum Open'],
    [{ es: [1, 1.5] }, "es[1]: 1.5 is no value"],
    [{ c: 7 }, "c: 7 is no value of the enum Closed"],
    [{ names: ["a", null] }, "names[1]: string expected, but got null"],
    [{ es: Array(1) }, "es[0]: undefined is no value"],
    ...[0, "", new Set(["a"])].map((names) => [{ names }, "names: array expected"]),
    ...[false, ["ONE"], new Set([1])].map((byName) => [{ byName }, "byName: object expected"]),
    [{ byName: { "a b": null } }, 'byName["a b"]: null is no value'],
    [{ byName: new Map([[{}, 1]]) }, "byName: string key expected"],
    [{ byLong: { abcdefgh: 1 } }, "byLong: 64-bit"],
    [{ byLong: { "1234.567": 1 } }, "byLong: integer key expected"],
    [{ byInt: { 1: 1, "01": 2 } }, 'byInt: the key "1" is given twice'],
    [{ byInt: { 4294967296: 1 } }, 'byInt["4294967296"]: 32-bit'],
    [{ byBool: { yes: 1 } }, "byBool: boolean expected"],
    ...[new Map([["i", 1]]), [{ i: 1 }], Buffer.of(8, 1), Promise.resolve({})].map((child) => [
      { child },
      "child: object",
    ]),
    [{ first: "a", second: 1 }, "second: multiple values for one oneof: first is also set"],
    [{ struct: { colour: "red" } }, 'struct: google.protobuf.Struct has no field "colour"; to pass plain values'],
    [{ struct: { fields: {}, $ref: "a" } }, 'struct: google.protobuf.Struct has no field "$ref"'],
    [{ struct: { fields: { a: { b: 1 } } } }, 'struct.fields.a: google.protobuf.Value has no field "b"'],
    [{ value: { kind: "cat" } }, 'value: google.protobuf.Value has no field "kind"'],
    [{ list: [1] }, "list: object expected"],
    [{ any: { "@type": "a/Lost" } }, 'any: an Any holds the unknown type "a/Lost"'],
    [{ any: { "@type": "a/V", i: "x" } }, "any.i: 32-bit"],
    [{ any: { "@type": "a/google.protobuf.Struct", a: 1 } }, 'any: google.protobuf.Struct has no field "a"'],
    [{ any: { typeUrl: "a/V", value: [8, 1] } }, 'any: google.protobuf.Any has no field "typeUrl"'],
    [{ at: { millis: 5 } }, 'at: google.protobuf.Timestamp has no field "millis"; its fields are seconds and nanos'],
    [{ at: { nanos: 2 ** 40 } }, "at.nanos: 32-bit"],
    [{ span: new Date(5) }, "span: object expected, but got an instance of Date"],
    [{ boxed: { amount: 5 } }, 'boxed: google.protobuf.Int32Value has no field "amount"'],
  ])("case %# is refused with its path", (message, problem) => {
    expect(thrownBy(() => marshal({ children: [{}, message] })).message).toContain(`.V.children[1].${problem}`);
  });
});

test("under structs: Object, a refusal has its path inside the Struct", () => {
  const { toBinary } = messageIn(loadProto(file, { structs: Object }), "V");
  expect(() => toBinary({ struct: { a: [1, 2n] } })).toThrow(".V.struct.a[1]: a Value cannot hold 2n");
});

test("an instance of protobufjs holds messages under any options, and keeps its unknown fields", () => {
  const { schema, toBinary } = messageIn(loadProto(file, { structs: Object }), "V");
  const reader = Object.assign(protobuf.Reader.create(Buffer.from("0801f80701", "hex")), { discardUnknown: false });
  const instance = schema.create({
    child: schema.decode(reader),
    children: [{ struct: { fields: { a: { boolValue: true } } } }],
  });
  const text = 'children { struct { fields { key: "a" value { bool_value: true } } } }';
  expect(hex(toBinary(instance))).toBe(
    `62050801f80701${hex(protoc(["-I", directory, "--encode=V", "v.proto"], text))}`,
  );
});

test("a blank member of a oneof may come before the one that is set", () => {
  expect(type.fromBinary(type.toBinary({ first: "", second: 1 }))).toEqual({ second: 1 });
});

test("an error from a getter is the cause of the refusal", () => {
  const cause = new RangeError("too soon");
  const child = {
    get i() {
      throw cause;
    },
  };
  expect(thrownBy(() => type.toBinary({ child }))).toMatchObject({ message: ".V.child.i: too soon", cause });
});

test("a 64-bit integer is exact in every spelling, and refused outside 64 bits", () => {
  const edges = fc.tuple(fc.constantFrom(-(2n ** 63n), 0n, 2n ** 32n, 2n ** 63n, 2n ** 64n), fc.bigInt(-3000n, 3000n));
  const values = fc.oneof(
    fc.bigInt(-(2n ** 65n), 2n ** 65n),
    edges.map(([edge, step]) => edge + step),
  );
  const property = fc.property(values, (value) => {
    for (const l of [
      value,
      `${value}`,
      `${value}.9`,
      `${value}0e-1`,
      ...(Number.isSafeInteger(Number(value)) ? [Number(value)] : []),
    ]) {
      if (value < -(2n ** 63n) || value >= 2n ** 64n) expect(() => type.toBinary({ l })).toThrow("64-bit");
      else expect(type.fromBinary(type.toBinary({ l }))).toEqual({ l: `${BigInt.asIntN(64, value)}` });
    }
  });
  fc.assert(property, { seed: 9, numRuns: 500 });
});

test("a 64-bit key whose bytes look like digits keeps its value, also in a message that is merged", () => {
  const message = { child: { byLong: { [`${0x3131313131313131n}`]: 1 } } };
  const twice = Buffer.concat([type.toBinary(message), type.toBinary({ child: {} })]);
  expect(type.fromBinary(twice)).toEqual(message);
  expect(JSON.parse(String(json.binaryForm?.encode(twice, type)))).toEqual(message);
});

test("a required scalar that is absent is sent as its default, as by proto-loader", () => {
  const source =
    "message R { required int64 a = 1 [default = 5]; required bytes b = 2; } message S { required R r = 1; }";
  const path = write("r.proto", source);
  const [ours, theirs] = [loadProto(path), loadSync(path)];
  expect(hex(messageIn(ours, "S").serialize({ r: {} }))).toBe(hex(theirs.S.serialize({ r: {} })));
  expect(() => messageIn(ours, "S").serialize({})).toThrow(".S.r: object expected");
});
