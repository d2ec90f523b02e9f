import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { fileWith, frame, jsonLines, messagesIn, QUAKE, Quake, quakes, ROOT, read } from "../support.js";

const EVERYTHING = { proto: [join(ROOT, "test/codecs/fixtures/proto3.proto")], type: "p3.Everything" };
const EVENT = { proto: [join(ROOT, "test/codecs/fixtures/known.proto")], type: "known.Event" };
const BIG = "9007199254740993";

describe("a 64-bit integer written as a number is not rounded", () => {
  const any = (type, fields) => `{"payload": {${fields}, "@type": "type.googleapis.com/${type}"}}`;
  test.each([
    [EVERYTHING, '{"oneInt64": N, "one_sfixed64": -N, "manyUint64": [1, N]}'],
    [EVERYTHING, '{"child": {"uint64ToUint64": {"1": N}}}'],
    [EVENT, '{"limit": N, "subEvents": [{"bigNumber": N}]}'],
    [EVENT, any("known.Event", '"bigNumber": N')],
    [EVENT, any("google.protobuf.UInt64Value", '"value": N')],
  ])("in %#", async (schema, template) => {
    const asNumber = await read(template.replaceAll(/N\b/g, BIG), schema);
    expect(asNumber).toEqual(await read(template.replaceAll(/(-?)N\b/g, `"$1${BIG}"`), schema));
    expect(asNumber).not.toEqual(await read(template.replaceAll(/N\b/g, "9007199254740992"), schema));
  });

  test.each([`${BIG}.0`, "9.007199254740993e15", '"900719925474099300e-2"'])("when spelled %s", async (literal) => {
    expect(await read(`{"time": ${literal}}`, QUAKE)).toEqual([Quake.toBinary({ time: BIG })]);
  });

  test.each([
    [QUAKE, `{"time": ${BIG}.5}`, "time: not an integer"],
    [QUAKE, '{"time": 9223372036854775808}', "time: out of range for int64"],
    [QUAKE, `{"id": ${BIG}}`, "id: expected string"],
    [EVENT, `{"details": {"id": [${BIG}]}}`, `details.id[0]: a Struct or Value would round ${BIG}`],
  ])("and is refused where it does not fit, in %#", async (schema, text, problem) => {
    await expect(read(text, schema)).rejects.toThrow(`line 1: ${problem}`);
  });
});

test("plain JSON keeps its large numbers, repeated keys and order", async () => {
  const text = `{"b":123456789012345678901234567890,"2":0.1234567890123456789,"1":1e-999,"b":${BIG},"__proto__":" "}`;
  expect((await read(text)).map(String)).toEqual([text]);
});

test("the order of a record's keys does not change its message", async () => {
  const reversed = Object.fromEntries(Object.entries(quakes[0]).reverse());
  expect(await read(JSON.stringify(reversed), QUAKE)).toEqual([Quake.toBinary(quakes[0])]);
});

test("a bad record is reported with its file, line and field", async () => {
  const file = fileWith(`\r\n${jsonLines([quakes[0], { location: { depthKm: "deep" } }])}`);
  await expect(messagesIn([file], QUAKE)).rejects.toThrow(
    `${file}, line 3 (record 2): location.depthKm: invalid number: "deep"`,
  );
});

test("in an indented record, the line is that of the field", async () => {
  const text = JSON.stringify([{}, { id: "a", location: { latitude: 1, depthKm: true } }], null, 2);
  await expect(read(text, QUAKE)).rejects.toThrow("line 7 (record 2, which starts on line 3): location.depthKm: ");
});

test.each([
  ["JSON", '{"id": "a", "size": 1}', "line 1: size: unknown field"],
  ["binary", frame(0, Buffer.from("e201022001", "hex")), "frame 1: location: unknown field number 4 of usgs.Point"],
  ["binary, with the wrong type", frame(0, Buffer.of(0x08, 1)), "frame 1: field 1 holds what usgs.Quake.id cannot"],
])("an unknown field in %s is an error that names the option that ignores it", async (_, content, problem) => {
  const error = await read(content, QUAKE).catch((thrown) => thrown);
  expect(error.message).toContain(problem);
  expect(error.message).toContain("--ignore-unknown-fields");
  expect(await read(content, { ...QUAKE, "ignore-unknown-fields": true })).toHaveLength(1);
});

test("binary that is cut short is refused", async () => {
  const content = frame(0, Quake.toBinary(quakes[0]).subarray(0, -3));
  await expect(read(content, QUAKE)).rejects.toThrow("frame 1: it is not a binary usgs.Quake");
});
