import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, constants, deflateSync, gzipSync } from "node:zlib";
import { snappy } from "grpc-encoding/compressors/snappy";
import { zstd } from "grpc-encoding/compressors/zstd";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { fileWith, folderWith, frame, jsonLines, messagesIn, QUAKE, Quake, quakes, read } from "../support.js";

const records = [...quakes.slice(0, 150), { id: "x", place: 'Añasco 🌋 "}{" \\' }];
const binary = records.map((record) => Quake.toBinary(record));
const lines = jsonLines(records);
const utf16be = (text) => Buffer.from(text, "utf16le").swap16();
const asciiOnly = (text) => text.replace(/[^\0-~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);

const delimited = (messages) => Buffer.concat(messages.map((bytes) => protobuf.Writer.create().bytes(bytes).finish()));

const spellings = Object.entries({
  "JSON Lines": lines,
  "no final line end": lines.trimEnd(),
  "a BOM": `\ufeff${lines}`,
  "a BOM on every line": lines.replaceAll(/^\{/gm, "\ufeff{"),
  "UTF-16LE": Buffer.from(`\ufeff${lines}`, "utf16le"),
  "UTF-16BE": utf16be(`\ufeff${lines}`),
  "UTF-16LE with no BOM": Buffer.from(lines, "utf16le"),
  "UTF-16BE with no BOM": utf16be(lines),
  CRLF: lines.replaceAll("\n", "\r\n"),
  CR: lines.replaceAll("\n", "\r"),
  "blank lines": `\n \n${lines.replaceAll("\n", " \n\n\t")}`,
  "escapes for all but ASCII": asciiOnly(lines),
  "whole numbers with a point": lines.replaceAll(/"tz":(-?\d+)/g, '"tz":$1.0'),
  "an array on one line": JSON.stringify(records),
  "an indented array": JSON.stringify(records, null, "\t"),
  "a run of indented objects": records.map((record) => JSON.stringify(record, null, 2)).join("\n"),
  gzip: gzipSync(lines),
  "gzip files that were joined": Buffer.concat([lines.slice(0, 99), lines.slice(99)].map((part) => gzipSync(part))),
  "frames of JSON": Buffer.concat(records.map((record) => frame(1, gzipSync(JSON.stringify(record))))),
});

describe("the same records give the same messages", () => {
  test.each(spellings)("from %s", async (_, content) => {
    expect(await read(content, QUAKE)).toEqual(binary);
    expect((await read(content)).map(String)).toEqual(records.map((record) => JSON.stringify(record)));
  });

  test("from snake_case", async () => {
    expect(await read(lines.replaceAll("magType", "mag_type").replaceAll("depthKm", "depth_km"), QUAKE)).toEqual(
      binary,
    );
  });

  test("from frames in every encoding", async () => {
    const compressors = [gzipSync, deflateSync, brotliCompressSync, zstd().compress, snappy().compress];
    const frames = binary.map((bytes, i) => (i % 6 === 5 ? frame(0, bytes) : frame(1, compressors[i % 6](bytes))));
    expect(await read(Buffer.concat(frames), QUAKE)).toEqual(binary);
  });

  test.each([
    ["varints", delimited],
    ["four bytes", (messages) => Buffer.concat(messages.map((bytes) => frame(0, bytes).subarray(1)))],
    ["varints, gzipped", (messages) => gzipSync(delimited(messages))],
    ["frames", (messages) => Buffer.concat(messages.map((bytes) => frame(0, bytes)))],
  ])("from messages after lengths in %s, alone or in a folder", async (_, join) => {
    const sized = (size) => Array.from({ length: 6 }, () => Quake.toBinary({ id: "x".repeat(size - 2) }));
    // Lengths of 10, 32 and 123 are a line feed, a space and a brace, and the last case passes one chunk.
    const cases = [binary, binary.slice(0, 2), [Buffer.of(), ...binary], ...[10, 32, 123, 300_000].map(sized)];
    for (const messages of cases) {
      const expected = Buffer.concat(messages).toString("latin1");
      for (const found of [await read(join(messages), QUAKE), await messagesIn([folderWith({ a: join(messages) })])]) {
        expect([found.length, Buffer.concat(found).toString("latin1") === expected]).toEqual([messages.length, true]);
      }
    }
  });

  test("from a folder of gzipped files", async () => {
    const folder = folderWith({ 1: gzipSync(jsonLines(records.slice(0, 150))), 2: gzipSync(binary[150]) });
    expect(await messagesIn([folder], QUAKE)).toEqual(binary);
  });

  test("from two captures of zstd-stream", async () => {
    const capture = (messages) => {
      const writer = zstdStream().history.createWriter();
      return fileWith(Buffer.concat(messages.map((bytes) => frame(1, writer.write(bytes)))));
    };
    expect(await messagesIn([capture(binary.slice(0, 70)), capture(binary.slice(70))], QUAKE)).toEqual(binary);
  });

  test("from a folder, in the order of its numbers, without its hidden files", async () => {
    const folder = folderWith({ ...Object.fromEntries(binary.entries()), ".DS_Store": "x", "Thumbs.db": "x" });
    expect(await messagesIn([folder], QUAKE)).toEqual(binary);
    expect(await messagesIn([folder])).toEqual(binary);
  });

  test("from several inputs of different forms", async () => {
    const paths = [
      fileWith(jsonLines(records.slice(0, 1))),
      fileWith(frame(0, binary[1])),
      fileWith(binary[2]),
      folderWith({ "a/b": JSON.stringify(records[3], null, 2), c: frame(0, binary[4]) }),
    ];
    expect(await messagesIn(paths, QUAKE)).toEqual(binary.slice(0, 5));
  });
});

test("a binary message that starts as JSON does is still binary", async () => {
  const message = Quake.toBinary({ id: `"${"x".repeat(122)}`, mag: 2 });
  expect(message.toString("latin1", 0, 3)).toBe('\n{"');
  expect(await read(message, QUAKE)).toEqual([message]);
});

test("brotli that starts as gzip does is still brotli", async () => {
  const message = Buffer.from("ab".repeat(70));
  const payload = brotliCompressSync(message, { params: { [constants.BROTLI_PARAM_LGWIN]: 24 } });
  expect(payload.toString("hex", 0, 2)).toBe("1f8b");
  expect(await read(frame(1, payload))).toEqual([message]);
});

test.each([
  ["nothing", " \n", "There are no records in"],
  ["an empty array", "[]", "There are no records in"],
  ["CSV", "id,mag\na,1\n", 'line 1: expected a JSON object, or an array of them, but found "id,mag"'],
  ["a comment", "{}\n// note\n{}", 'line 2: expected a JSON object, but found "// note"'],
  ["lines that are arrays", "[{}]\n[{}]", "line 2: expected nothing after the array"],
  ["an array with a comma missing", "[{}\r\n{}]", 'line 2: expected "," or "]"'],
  ["an array that is cut short", "[{},\n{}", 'line 2: the file ends before the "]"'],
  ["a record that is cut short", '{}\n{"a": 1', "line 2: the file ends inside this record"],
  ["a line with a brace missing", '{}\n{"a":1\n{"a":2}\n', 'line 2: a: invalid JSON: expected "," or "}"'],
  ["a line with a value missing", '{}\n{"a":\n{"a":2}\n{"a":3}', "line 2: a: invalid JSON: expected a value"],
  ["a line with a quote missing", '{}\n{"a":"x}\n{"a":2}\n', "line 2: a: invalid JSON: expected a closing quote"],
  ["a bare word", '[{},\n{"a": [1,\nNaN]}]', "line 3 (record 2, which starts on line 2): a[1]: invalid JSON"],
  ["deep nesting", `${'{"a":'.repeat(50_000)}1${"}".repeat(50_000)}`, "nested deeper than 256 levels"],
  ["Latin-1", Buffer.from('{}\n{"a":"é"}', "latin1"), "line 2: the text is not valid UTF-8"],
  ["UTF-16 that is cut short", Buffer.from('\ufeff{"a":1}', "utf16le").subarray(0, -1), "starts as UTF-16"],
  ["gzip that is cut short", gzipSync(lines).subarray(0, -100), "gzipped, but cut short"],
  ["a zstd file", zstd().compress(Buffer.from(lines)), "pipe it in through zstd -dc"],
  ["a delimited file that is cut short", delimited(binary).subarray(0, -1), "delimited message 151: it is truncated"],
  ["a delimited file with a hole", delimited(binary).fill(0xff, 5000, 6000), "length-delimited message 1"],
  ["one binary file with no schema", binary[0], "neither JSON nor gRPC frames"],
  ["JSON and binary with no schema", Buffer.concat([frame(0, Buffer.from("{}")), frame(0, binary[0])]), "read both"],
  ["a capture that is cut short", Buffer.concat([frame(0, Buffer.of(8)), Buffer.of(0, 0)]), "frame 2: at byte 6"],
  ["a bad flag", Buffer.concat([frame(0, Buffer.of(8)), frame(2, Buffer.of(8))]), "frame 2: at byte 6, the flag is 2"],
  ["an unknown encoding", frame(1, Buffer.from("not compressed")), "frame 1: it is marked as compressed"],
])("%s is refused, with its place", async (_, content, text) => {
  await expect(read(content)).rejects.toThrow(text);
});

test("an archive in a folder is refused, and is not taken for a message", async () => {
  const folder = folderWith({ a: binary[0], b: zstd().compress(Buffer.from(lines)) });
  await expect(messagesIn([folder])).rejects.toThrow("zstd -dc");
});

test("a link to a folder is refused, since it might lead in a circle", async () => {
  const folder = folderWith();
  symlinkSync(folder, join(folder, "loop"), "junction");
  await expect(messagesIn([folder])).rejects.toThrow("not a regular file");
});

test.each([
  ["an endless line", () => `{"a":"${"x".repeat(33 << 20)}`, "line 1: the record is over the limit of 32 MiB"],
  ["a frame that claims 4 GiB", () => Buffer.of(0, 255, 255, 255, 255), "the length is over the limit of 32 MiB"],
  ["a bomb", () => frame(1, zstd().compress(Buffer.alloc(33 << 20))), "decompresses to more than the limit of 32 MiB"],
])("%s stops at the limit", async (_, content, text) => {
  await expect(read(content())).rejects.toThrow(text);
});
