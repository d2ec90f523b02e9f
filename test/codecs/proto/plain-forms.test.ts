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
  enum Level { LOW = 0; }
  message Log {
    google.protobuf.Timestamp at = 1;
    google.protobuf.Struct data = 2;
    google.protobuf.Value one = 3;
    repeated google.protobuf.Value many = 4;
    map<string, google.protobuf.Value> named = 5;
    google.protobuf.ListValue list = 6;
    google.protobuf.Any any = 7;
    Level level = 8;
  }`,
);
const encode = (text: string): Buffer => protoc(["-I", directory, "--encode=Log", "log.proto"], text);
const json = protoJson([]);

// A number that the enum lacks sends the whole message down protobufjs's slower path.
describe.each([
  ["generated code", {}, ""],
  ["protobufjs", { level: 9 }, "4009"],
])("in %s", (_, extra, extraHex) => {
  const withExtra = (bytes: Buffer): Buffer => Buffer.concat([bytes, Buffer.from(extraHex, "hex")]);
  afterEach(() => void delete protobuf.wrappers[".google.protobuf.Timestamp"]);

  test("a Date of any realm is written as its time, and is read only under timestamps: Date", () => {
    const bytes = withExtra(encode("at { seconds: -2 nanos: 750000000 }"));
    const [plain, dated] = [{ longs: Number }, { timestamps: Date }].map((it) => messageIn(loadProto(file, it), "Log"));
    expect(plain?.toBinary({ at: runInNewContext("new Date(-1250)"), ...extra })).toEqual(bytes);
    expect(plain?.fromBinary(bytes)).toEqual({ at: { seconds: -2, nanos: 750_000_000 }, ...extra });
    expect(dated?.fromBinary(bytes)).toEqual({ at: new Date(-1250), ...extra });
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
    expect(JSON.stringify(log.fromBinary(bytes))).toBe(JSON.stringify(message));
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
    expect(fromBinary(bytes)).toEqual(message);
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
    expect(type.fromBinary(bytes)).toEqual(message);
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
