import { readFileSync } from "node:fs";
import { join } from "node:path";
import protobuf from "protobufjs";
import descriptor from "protobufjs/ext/descriptor.js";
import { expect, test } from "vitest";
import { loadSchema } from "../../../dist/src/cli/records/schema.js";
import { fileWith, folderWith, jsonLines, QUAKE, quakes, read } from "../support.js";

const source = readFileSync(QUAKE.proto[0], "utf8");
const set = descriptor.FileDescriptorSet.encode(protobuf.parse(source).root.toDescriptor("proto3")).finish();
const lines = jsonLines(quakes.slice(0, 20));

test.each([
  ["a descriptor set", set],
  ["a .proto file that starts with a line feed, as a set does", `\n${source}`],
  ["a .proto file in UTF-16", Buffer.from(`\n${source}`, "utf16le")],
])("%s is known by its content", async (_, content) => {
  expect(await read(lines, { ...QUAKE, proto: [fileWith(content)] })).toEqual(await read(lines, QUAKE));
});

test("files and their imports are found in include directories", async () => {
  const folder = folderWith({
    "api/feed.proto": 'syntax = "proto3"; import "usgs/quakes.proto"; message Feed { usgs.Quake last = 1; }',
    "vendor/usgs/quakes.proto": source,
  });
  const values = { proto: ["feed.proto"], type: "Feed", include: [join(folder, "api"), join(folder, "vendor")] };
  expect((await loadSchema(values)).type.fields.last.resolvedType.name).toBe("Quake");
  await expect(loadSchema({ ...values, include: [join(folder, "api")] })).rejects.toThrow("with --include");
});

test.each(["Quake", ".usgs.Quake"])("%s names usgs.Quake", async (type) => {
  expect((await loadSchema({ ...QUAKE, type })).type.fullName).toBe(".usgs.Quake");
});

test.each([
  ["usgs.Qauke", "did you mean usgs.Quake?"],
  ["usgs.Quakes", "did you mean usgs.Quake?"],
  ["USGS.batch", "did you mean usgs.Batch?"],
  ["other.Point", "did you mean usgs.Point?"],
  ["Unrelated", "the schema has usgs.Quake, usgs.Point"],
  [undefined, "--proto needs --type; the schema has usgs.Quake"],
])("the type name %s lists the near ones", async (type, text) => {
  await expect(loadSchema({ ...QUAKE, type })).rejects.toThrow(text);
});

test("a short name that two packages have is refused", async () => {
  const proto = [...QUAKE.proto, fileWith('syntax = "proto3"; package emsc; message Quake {}')];
  await expect(loadSchema({ proto, type: "Quake" })).rejects.toThrow("choose from usgs.Quake, emsc.Quake");
});

test("a broken schema is reported with its file", async () => {
  const [text, cut] = [fileWith('syntax = "proto3";\nmessage A { string = 1; }'), fileWith(set.subarray(0, -9))];
  await expect(loadSchema({ proto: [text], type: "A" })).rejects.toThrow(`${text} (line 2)`);
  await expect(loadSchema({ proto: [cut], type: "A" })).rejects.toThrow(`Cannot load the descriptor set ${cut}`);
});
