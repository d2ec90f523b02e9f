import { hash } from "node:crypto";
import { join } from "node:path";
import { expect, test } from "vitest";
import { fileWith, folderWith, frame, jsonLines, QUAKE, Quake, quakes, ROOT, sampleOf } from "../support.js";

const EVENT = { proto: [join(ROOT, "test/codecs/fixtures/known.proto")], type: "known.Event" };
const LENIENT = { ...QUAKE, "ignore-unknown-fields": true };
const records = quakes.slice(0, 30);
const binary = records.map((record) => Quake.toBinary(record));
const lines = (change) => jsonLines(records.map(change));
const traces = (encoding) => lines(({ id }) => ({ rawData: hash("md5", id, encoding) }));
const warningsIn = async (content, schema) => (await sampleOf([fileWith(content)], schema)).warnings;

test.each([
  ["empty records", lines(() => ({})), undefined, /30 of 30 records measure as empty/],
  ["wrapped records", lines((body) => ({ id: "a", body })), LENIENT, /9\d% of the fields .* jq -c \.body\./],
  [
    "binary of another type",
    Buffer.concat(binary.map((bytes) => frame(0, bytes))),
    { ...LENIENT, type: "Point" },
    /ignored.*--type/,
  ],
  [
    "one object of them all",
    JSON.stringify({ data: { "the list": records } }),
    undefined,
    /jq -c '\.data\."the list"\[]'/,
  ],
  ["a few pages", jsonLines([{ items: records }, { items: records }]), undefined, /2 records.*'\.items\[]'/],
  ["joined binary messages", Buffer.concat(binary), QUAKE, /one record.*length-delimited/],
  ["hex", traces("hex"), EVENT, /"rawData" look like hex.*--hex rawData/],
  ["logged messages with no schema", lines(({ id }) => ({ id: Buffer.from(id) })), undefined, /Buffers.*--proto/],
])("%s raise a doubt that names the cure", async (_, content, schema, pattern) => {
  expect(await warningsIn(content, schema)).toEqual([expect.stringMatching(pattern)]);
});

test("so does a folder's file that is no message", async () => {
  const folder = folderWith({ ...Object.fromEntries(binary.entries()), "rows.csv": "id,mag\na,1\n" });
  expect((await sampleOf([folder])).warnings).toEqual([expect.stringContaining("rows.csv")]);
});

test("without --ignore-unknown-fields, the error for wrapped records names the cure too", async () => {
  await expect(warningsIn(JSON.stringify({ items: records }), QUAKE)).rejects.toThrow("jq -c '.items[]'");
});

test.each([
  ["sound records", jsonLines(records), QUAKE],
  ["one extra field", lines((record) => ({ ...record, extra: 1 })), LENIENT],
  ["a few batches", jsonLines([{ quakes: records }, { quakes: records }]), { ...QUAKE, type: "Batch" }],
  ["base64", traces("base64"), EVENT],
  ["base64 of zeros", lines(() => ({ rawData: "AAAAAAAAAAAB" })), EVENT],
  ["hex with --hex", traces("hex"), { ...EVENT, hex: ["rawData"] }],
])("%s raise none", async (_, content, schema) => {
  expect(await warningsIn(content, schema)).toEqual([]);
});
