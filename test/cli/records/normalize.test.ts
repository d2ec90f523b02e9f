import { join } from "node:path";
import { loadSync } from "@grpc/proto-loader";
import { describe, expect, test } from "vitest";
import { fileWith, ROOT, read, sampleOf } from "../support.js";

const fixture = (name) => join(ROOT, "test/codecs/fixtures", name);
const EVERYTHING = { proto: [fixture("proto3.proto")], type: "p3.Everything" };
const EVENT = { proto: [fixture("known.proto")], type: "known.Event" };

const RECORDS = [
  [
    EVERYTHING,
    {
      oneInt64: "-9007199254740991",
      manyFixed64: ["4294967296", "7"],
      oneBytes: "AP8Q",
      manyBytes: ["", "AQ=="],
      oneColor: "INFRARED",
      child: { oneUint64: "5", maybeString: "" },
      int32ToBytes: { 1: "Ag==" },
      uint64ToUint64: { 123456789012: "3" },
      int64ToBool: { "-2": true },
      maybeInt32: 0,
      chosenItem: { itemCount: 2 },
    },
  ],
  [
    EVENT,
    {
      startTime: "2024-02-29T01:02:03.500Z",
      length: "-1.250s",
      details: { a: [1, "b", null, { c: true }, {}, []] },
      payload: { "@type": "type.googleapis.com/known.Person", name: "x" },
      mask: "startTime,people",
      limit: "0",
      nothing: {},
      $ref: "r",
      subEvents: [{ startTime: "1970-01-01T00:00:00Z", limit: "12", rawData: "AQI=" }],
    },
  ],
];

describe.each([
  {},
  { keepCase: true, defaults: true, oneofs: true },
  { longs: String, enums: String, bytes: String, oneofs: true, arrays: true, objects: true },
  { longs: Number, bytes: Array, defaults: true },
])("what JSON.stringify makes of proto-loader's message under %o", (options) => {
  test.each(RECORDS)("is that message, in %#", async (schema, record) => {
    const [binary] = await read(JSON.stringify(record), schema);
    const logged = JSON.stringify(loadSync(schema.proto, options)[schema.type].deserialize(binary));
    expect(await read(logged, schema)).toEqual([binary]);
  });
});

test("the largest integers keep their sign and every digit", async () => {
  const logged = { oneUint64: { low: -1, high: -1, unsigned: true }, oneInt64: { low: 0, high: -(2 ** 31) } };
  const exact = { oneUint64: "18446744073709551615", oneInt64: "-9223372036854775808" };
  expect(await read(JSON.stringify(logged), EVERYTHING)).toEqual(await read(JSON.stringify(exact), EVERYTHING));
});

test("a null Value is unset in a logged message, and a null in ProtoJSON", async () => {
  const source =
    'syntax = "proto3"; import "google/protobuf/struct.proto"; message M { google.protobuf.Value v = 1; bytes b = 2; }';
  const messages = await read('{"v":null,"b":[7]} {"v":null,"b":"Bw=="}', { proto: [fileWith(source)], type: "M" });
  expect(messages.map((bytes) => bytes.toString("hex"))).toEqual(["120107", "0a020800120107"]);
});

test("ProtoJSON is not taken for a logged message", async () => {
  const text = JSON.stringify({ ...RECORDS[1][1], details: { fields: { a: 1 } } });
  expect((await sampleOf([fileWith(text)], EVENT)).logged).toBe(0);
});

test.each([
  [EVERYTHING, '{"oneBytes": {"type": "Buffer", "data": [256]}}', "oneBytes"],
  [EVERYTHING, '{"oneInt64": {"low": 1.5, "high": 0}}', "oneInt64"],
  [EVENT, '{"startTime": {"seconds": "soon"}}', "startTime"],
  [{ ...EVENT, hex: ["rawData"] }, '{"rawData": "AQI="}', "rawData: --hex names this field"],
])("a value that only resembles a known form is refused, in %#", async (schema, text, field) => {
  await expect(read(text, schema)).rejects.toThrow(`line 1: ${field}`);
});

test("--hex reads a field as hex, under either spelling", async () => {
  expect(await read('{"rawData": "00fF10"}', { ...EVENT, hex: ["raw_data"] })).toEqual([
    Buffer.from("4a0300ff10", "hex"),
  ]);
});
