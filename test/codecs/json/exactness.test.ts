import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { describe, expect, test, vi } from "vitest";
import { origins } from "../../../dist/codecs/proto/origin.js";
import { loadQuakes, QUAKES_PROTO } from "../../../examples/quakes/records.js";
import { FILES, hex, messageIn } from "../fixtures.js";
import { scratchFolder } from "../scratch.js";

const values = scratchFolder().write(
  "values.proto",
  'syntax = "proto3"; import "google/protobuf/struct.proto"; message Values { map<string, google.protobuf.Value> named = 1; repeated google.protobuf.Value many = 2; google.protobuf.Value one = 3; }',
);
const definition = loadProto([...FILES, values], { longs: String });
const codec = protoJson(definition);

describe.each([
  ["straight from and to objects", (name: string) => messageIn(definition, name)],
  ["through the binary form", (name: string) => ({ ...messageIn(definition, name), schema: undefined })],
])("%s", (_, typeNamed) => {
  const read = (text: string, name = "p3.Everything"): object => codec.unmarshal(Buffer.from(text), typeNamed(name));
  const write = (message: object, name = "p3.Everything"): string =>
    Buffer.from(codec.marshal(message, typeNamed(name))).toString();

  test.each([
    ['{"oneFloat":0.1}'],
    ['{"manyFloat":[3.4028235e+38,1e-45,1.1754944e-38,16777216,33554450,1.2621775e-29]}'],
    ['{"oneDouble":-0,"oneFloat":-0}'],
    ['{"manyDouble":[5e-324,1.7976931348623157e+308,0.000001,1e-7,1e+21,"NaN","-Infinity"]}'],
    ['{"oneInt64":"-9223372036854775808","oneUint64":"18446744073709551615"}'],
    ['{"oneInt32":-2147483648,"oneUint32":4294967295}'],
    ['{"oneString":"\ufeff\\u0000\\"\\\\\u2028😀"}'],
  ])("%s comes back as it went", (text) => {
    expect(write(read(text))).toBe(text);
  });

  test("a bare 64-bit integer is exact wherever it stands", () => {
    const text = '{"oneInt64":N,"manyUint64":[N],"uint64ToUint64":{"1":N}}';
    const packed = '{"payload":{"@type":"/google.protobuf.Int64Value","value":N},"limit":N}';
    for (const [template, name] of [
      [text, "p3.Everything"],
      [packed, "known.Event"],
    ] as const) {
      const bare = template.replaceAll("N", "9007199254740993");
      expect(write(read(bare, name), name)).toBe(template.replaceAll("N", '"9007199254740993"'));
    }
  });

  test("a float is rounded once, from its digits", () => {
    // 16777217 lies halfway between two floats, and a double cannot hold what follows it.
    const { manyFloat } = read('{"manyFloat":[16777217,16777217.0000000001,16777218.9999999999]}') as never;
    expect(manyFloat).toEqual([16777216, 16777218, 16777218]);
    for (const largest of ["3.4028235e38", "3.40282347e+38", "3.4028235677973366e38"]) {
      expect(read(`{"oneFloat":${largest}}`)).toEqual({ oneFloat: (2 - 2 ** -23) * 2 ** 127 });
    }
    expect(() => read('{"oneFloat":3.4028236e38}')).toThrow("oneFloat: out of range for float");
  });

  test("null leaves out a list or a map, and is a value only of a Value", () => {
    expect(read('{"named":null,"many":null}', "Values")).toEqual({});
    const text = '{"named":{"a":null},"many":[null],"one":null}';
    expect(write(read(text, "Values"), "Values")).toBe(text);
  });

  test("what JSON cannot express is refused, not replaced", () => {
    expect(() => write({ many: [{}] }, "Values")).toThrow("many[0]: a Value must have one of its kinds set");
    expect(() => write({ named: { a: { numberValue: Number.NaN } } }, "Values")).toThrow(
      "named.a: a Value cannot hold NaN",
    );
    expect(() => write({ payload: { value: [8, 1] } }, "known.Event")).toThrow(
      "payload: an Any has a value but no type",
    );
  });

  test("messages nest 100 deep and no deeper", () => {
    const nest = (depth: number): string => `${'{"child":'.repeat(depth)}{}${"}".repeat(depth)}`;
    expect(write(read(nest(100)))).toBe(nest(100));
    expect(() => read(nest(101))).toThrow("max depth exceeded");
    expect(() => write(JSON.parse(nest(101)))).toThrow("max depth exceeded");
  });

  test("a message that outgrows every buffer, with many keys and long tokens, is converted", () => {
    const stringToString = Object.fromEntries(Array.from({ length: 30_000 }, (_, i) => [`key ${i}`, "é\n".repeat(20)]));
    const message = { oneString: '"'.repeat(100_000), oneBytes: Buffer.alloc(100_001, "abc"), stringToString };
    const text = write(message);
    expect(text === JSON.stringify({ ...message, oneBytes: message.oneBytes.toString("base64") })).toBe(true);
    expect(write(read(text)) === text).toBe(true);
    expect(() => read(text.replace('"key 29999"', '"key 7"'))).toThrow("stringToString: duplicate key");
    expect(read(`{"oneInt64":1${"0".repeat(200_000)}e-200000}`)).toEqual({ oneInt64: "1" });
  });
});

test("real records never need the binary form under loadProto", () => {
  const batch = messageIn(loadProto(QUAKES_PROTO), "usgs.Batch");
  const expected = batch.fromBinary(batch.toBinary({ quakes: loadQuakes() }));
  const { loaded } = origins.get(batch.toBinary) ?? expect.unreachable();
  const spies = [vi.spyOn(loaded, "encode"), vi.spyOn(loaded, "decode")];
  expect(codec.unmarshal(codec.marshal(expected, batch), batch)).toEqual(expected);
  for (const spy of spies) expect(spy).not.toHaveBeenCalled();
});

test("the binary form of text is sorted by field number, whatever the order of its keys", () => {
  const binary = codec.binaryForm?.decode(Buffer.from('{"itemCount":1,"name":"a"}'), messageIn(definition, "p3.Item"));
  expect(hex(binary as Uint8Array)).toBe("0a01611001");
});
