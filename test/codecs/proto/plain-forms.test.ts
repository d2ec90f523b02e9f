import { runInNewContext } from "node:vm";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import protobuf from "protobufjs";
import { afterEach, describe, expect, test } from "vitest";
import { hex, messageIn, protoc } from "../fixtures.js";
import { scratchFolder } from "../scratch.js";

const { directory, write } = scratchFolder();
const file = write(
  "log.proto",
  `syntax = "proto3";
  ${["any", "empty", "struct", "timestamp"].map((name) => `import "google/protobuf/${name}.proto";`).join(" ")}
  message Log {
    google.protobuf.Timestamp at = 1;
    google.protobuf.Struct data = 2;
    google.protobuf.Value one = 3;
    repeated google.protobuf.Value many = 4;
    map<string, google.protobuf.Value> named = 5;
    google.protobuf.ListValue list = 6;
    google.protobuf.Any any = 7;
    google.protobuf.Empty twice = 8;
  }`,
);
const encode = (text: string): Buffer => protoc(["-I", directory, "--encode=Log", "log.proto"], text);
const json = protoJson([]);

// A field that is sent twice has the whole message rewritten before it is read.
describe.each([
  ["a canonical message", {}, ""],
  ["a message that must be rewritten", { twice: {} }, "4200"],
])("in %s", (_, extra, extraHex) => {
  const withExtra = (bytes: Buffer): Buffer => Buffer.concat([bytes, Buffer.from(extraHex, "hex")]);
  afterEach(() => void delete protobuf.wrappers[".google.protobuf.Timestamp"]);

  test("a Date of any realm is written as its time, and is read only under timestamps: Date", () => {
    const bytes = withExtra(encode("at { seconds: -2 nanos: 750000000 }"));
    const [plain, dated] = [{ longs: Number }, { timestamps: Date }].map((it) => messageIn(loadProto(file, it), "Log"));
    expect(plain?.toBinary({ at: runInNewContext("new Date(-1250)"), ...extra })).toEqual(bytes);
    expect(plain?.fromBinary(withExtra(bytes))).toEqual({ at: { seconds: -2, nanos: 750_000_000 }, ...extra });
    expect(dated?.fromBinary(withExtra(bytes))).toEqual({ at: new Date(-1250), ...extra });
    expect(dated?.toBinary({ at: { seconds: -2, nanos: 750_000_000 }, ...extra })).toEqual(bytes);
    expect(() => plain?.toBinary({ at: new Date(Number.NaN), ...extra })).toThrow("invalid Date");
  });

  const log = messageIn(loadProto(file, { structs: Object }), "Log");

  test("under structs: Object, Struct, Value and ListValue are plain values", () => {
    const message = {
      data: { ["__proto__"]: [1.5, {}] },
      one: null,
      many: ["a", null],
      named: { k: false },
      list: [],
      ...extra,
    };
    const bytes = withExtra(
      encode(`
        data { fields { key: "__proto__" value { list_value { values { number_value: 1.5 } values { struct_value {} } } } } }
        one { null_value: NULL_VALUE } many { string_value: "a" } many { null_value: NULL_VALUE }
        named { key: "k" value { bool_value: false } } list {}`),
    );
    expect(hex(log.toBinary(message))).toBe(hex(bytes));
    expect(JSON.stringify(log.fromBinary(withExtra(bytes)))).toBe(JSON.stringify(message));
    expect(Buffer.from(json.marshal(message, log)).toString()).toBe(JSON.stringify(message));
  });

  test("an absent Value stays absent under defaults, since null is one of its values", () => {
    const { fromBinary } = messageIn(loadProto(file, { structs: Object, defaults: true }), "Log");
    expect(fromBinary(withExtra(Buffer.of()))).not.toHaveProperty("one");
  });

  test.each([[Number.NaN], [1n], [new Date(0)], [new Map()], [[undefined]], [() => 1]])(
    "a Struct refuses %o",
    (value) => {
      expect(() => log.toBinary({ data: { value }, ...extra })).toThrow("convert it first");
    },
  );

  test("an Any holds a plain value under `value`", () => {
    const { toBinary, fromBinary } = messageIn(loadProto(file, { timestamps: Date, json: true }), "Log");
    const message = {
      any: { "@type": "type.googleapis.com/google.protobuf.Timestamp", value: new Date(5000) },
      ...extra,
    };
    const bytes = withExtra(encode("any { [type.googleapis.com/google.protobuf.Timestamp] { seconds: 5 } }"));
    expect(hex(toBinary(message))).toBe(hex(bytes));
    expect(fromBinary(withExtra(bytes))).toEqual(message);
  });

  test("one of protobuf.wrappers is honoured under both codecs", () => {
    const type = messageIn(loadProto(file), "Log");
    protobuf.wrappers[".google.protobuf.Timestamp"] = {
      fromObject(this: protobuf.Type, { minutes }) {
        return this.fromObject({ seconds: minutes * 60 });
      },
      toObject: (message) => ({ minutes: Number(Reflect.get(message, "seconds")) / 60 }),
    };
    const message = { at: { minutes: 2 }, ...extra };
    const bytes = withExtra(encode("at { seconds: 120 }"));
    expect(type.toBinary(message)).toEqual(bytes);
    expect(type.fromBinary(withExtra(bytes))).toEqual(message);
    const text = json.marshal(message, type);
    expect(JSON.parse(Buffer.from(text).toString())).toEqual({ at: "1970-01-01T00:02:00Z", ...extra });
    expect(json.unmarshal(text, type)).toEqual(message);
  });
});

test.each([null, undefined])("%s is an Empty", (nothing) => {
  const empty = messageIn(loadProto(file), "google.protobuf.Empty");
  expect(hex(empty.toBinary(nothing as never))).toBe("");
  expect(Buffer.from(json.marshal(nothing as never, empty)).toString()).toBe("{}");
});

test("a wrong value for an option is refused", () => {
  expect(() => loadProto(file, { timestamps: String as never })).toThrow("must be Date");
  expect(() => loadProto(file, { structs: true as never })).toThrow("must be Object");
});

test.each([
  ["no kind", "one {}", { one: null }],
  ["no kind, in a list", "list { values {} values { bool_value: true } }", { list: [null, true] }],
  ["no kind, in a Struct", 'data { fields { key: "a" value {} } }', { data: { a: null } }],
])("under structs: Object, a Value with %s is read as null", (_, text, message) => {
  expect(messageIn(loadProto(file, { structs: Object }), "Log").fromBinary(encode(text))).toEqual(message);
});

test("a Struct's entry may lack its key or its value, or have them in either order", () => {
  const { fromBinary } = messageIn(loadProto(file, { structs: Object }), "google.protobuf.Struct");
  const entries = ["0a0412022001", "0a030a0161", "0a07120220010a0162"];
  expect(fromBinary(Buffer.from(entries.join(""), "hex"))).toEqual({ "": true, a: null, b: true });
});

test("a wrapper of a Struct builds on the message, even under structs: Object", ({ onTestFinished }) => {
  onTestFinished(() => void delete protobuf.wrappers[".google.protobuf.Struct"]);
  protobuf.wrappers[".google.protobuf.Struct"] = {
    fromObject(this: protobuf.Type, fields) {
      return this.fromObject({ fields });
    },
    toObject: (message) => message,
  };
  const bytes = messageIn(loadProto(file, { structs: Object }), "Log").toBinary({ data: { a: true } });
  expect(bytes).toEqual(encode('data { fields { key: "a" value { bool_value: true } } }'));
});

test("plain values may be DELIMITED fields", () => {
  const source = `edition = "2023"; import "google/protobuf/timestamp.proto"; option features.message_encoding = DELIMITED;
    message Visit { repeated google.protobuf.Timestamp at = 1; int32 after = 2; }`;
  const visit = messageIn(loadProto(write("visit.proto", source), { timestamps: Date }), "Visit");
  const bytes = protoc(["-I", directory, "--encode=Visit", "visit.proto"], "at { seconds: 5 } at {} after: 1");
  const message = { at: [new Date(5000), new Date(0)], after: 1 };
  expect([visit.fromBinary(bytes), visit.toBinary(message)]).toEqual([message, bytes]);
});

test("under json, an Any in an Any keeps both levels", () => {
  const log = messageIn(loadProto(file, { json: true }), "Log");
  const [outer, inner] = ["Any", "Timestamp"].map((name) => `type.googleapis.com/google.protobuf.${name}`);
  const bytes = encode(`any { [${outer}] { [${inner}] { nanos: 5 } } }`);
  const message = { any: { "@type": outer, value: { "@type": inner, nanos: 5 } } };
  expect([log.fromBinary(bytes), log.toBinary(message)]).toEqual([message, bytes]);
});

test("what a wrapper builds on takes and gives plain values, and refuses what the serializers refuse", ({
  onTestFinished,
}) => {
  const log = messageIn(loadProto(file, { timestamps: Date, structs: Object, json: true, defaults: true }), "Log");
  onTestFinished(() => void delete protobuf.wrappers[".Log"]);
  protobuf.wrappers[".Log"] = {
    fromObject(this: protobuf.Type, { inside }) {
      return this.fromObject(inside);
    },
    toObject(this: protobuf.Type, message, options) {
      return { inside: this.toObject(message, options) };
    },
  };
  const url = "type.googleapis.com/google.protobuf.Value";
  const inside = { at: new Date(5000), many: [null], any: { "@type": url, value: true } };
  const bytes = encode(`at { seconds: 5 } many { null_value: NULL_VALUE } any { [${url}] { bool_value: true } }`);
  expect(log.toBinary({ inside })).toEqual(bytes);
  expect(log.fromBinary(bytes)).toMatchObject({ inside });
  expect(() => log.toBinary({ inside: { any: { type_url: "a", value: "AQ==AAAA" } } })).toThrow("any.value: invalid");
});
