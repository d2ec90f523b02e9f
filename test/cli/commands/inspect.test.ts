import { gzipSync } from "node:zlib";
import { DictionaryStore, trainDictionary, updateDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { expect, test } from "vitest";
import { cli, fileWith, folderWith, frame, Quake, quakes, SCHEMA } from "../support.js";

const samples = quakes.slice(0, 40).map((quake) => Quake.toBinary(quake));
const dictionary = await trainDictionary(samples, { maxBytes: 1024 });
const dictionaries = new DictionaryStore();
const id = dictionaries.add(dictionary);

const JSON_TEXT = '{"id":"a","time":"9007199254740993","magType":"ml"}';
const message = Quake.toBinary(JSON.parse(JSON_TEXT));
const gzipped = gzipSync(message);
const packed = zstdDict({ dictionaries }).compress(message, { dictionaryId: id });
const input = Buffer.concat([frame(0, message), frame(1, gzipped), frame(1, packed), frame(1, Buffer.of())]);

test("it shows each frame's flag, sizes, encoding, dictionary and JSON", async () => {
  const { code, stdout } = await cli(["inspect", fileWith(input), ...SCHEMA, "--dictionary", fileWith(dictionary)]);
  expect(code).toBe(0);
  expect(stdout.split("\n")).toEqual([
    "frame 1 at byte 0: flag 0, identity, 17 bytes",
    `  ${JSON_TEXT}`,
    `frame 2 at byte 22: flag 1, gzip, ${gzipped.length} bytes, 17 decompressed`,
    `  ${JSON_TEXT}`,
    `frame 3 at byte ${27 + gzipped.length}: flag 1, zstd-dict, dictionary ${id}, ${packed.length} bytes, 17 decompressed`,
    `  ${JSON_TEXT}`,
    `frame 4 at byte ${input.length - 5}: flag 1, identity, 0 bytes, 0 decompressed`,
    "  {}",
    "",
  ]);
});

test("it follows the history of zstd-stream, past a plain message and a whole frame", async () => {
  const { history, compress } = zstdStream();
  const writer = history.createWriter();
  const next = () => frame(1, writer.write(message));
  const frames = [next(), frame(0, message), next(), frame(1, writer.splice(compress(message))), next()];
  const { code, stdout } = await cli(["inspect", ...SCHEMA, "--json"], { input: Buffer.concat(frames) });
  expect([
    code,
    ...stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ]).toMatchObject([
    0,
    ...frames.map((_, i) => ({ encoding: i === 1 ? "identity" : "zstd-stream", message: JSON.parse(JSON_TEXT) })),
  ]);
});

test("--json prints a line for each frame, and a store gives the dictionary", async () => {
  const store = folderWith();
  await updateDictionaries(store, (each) => each.add(dictionary));
  const { stdout } = await cli(["inspect", ...SCHEMA, "--store", store, "--json"], { input: frame(1, packed) });
  expect(JSON.parse(stdout)).toEqual({
    frame: 1,
    offset: 0,
    flag: 1,
    encoding: "zstd-dict",
    dictionaryId: id,
    payloadBytes: packed.length,
    messageBytes: 17,
    error: null,
    message: JSON.parse(JSON_TEXT),
  });
});

test("with no dictionary it still shows the ID, and says what is missing", async () => {
  const { code, stdout } = await cli(["inspect"], { input });
  expect(code).toBe(0);
  expect(stdout).toContain(`dictionary ${id}, ${packed.length} bytes\n  (it needs dictionary ${id}; give it with`);
});

test("it goes on past a corrupt frame, and fails at the end", async () => {
  const capture = Buffer.concat([frame(1, gzipped.subarray(0, -4)), frame(0, message)]);
  const { code, stdout, stderr } = await cli(["inspect", ...SCHEMA], { input: capture });
  expect([code, stdout]).toEqual([1, expect.stringContaining(JSON_TEXT)]);
  expect(stderr).toMatch(
    /^standard input, frame 1: it cannot be decompressed: .*gzip message.*\n.*1 of 2 frames could not be read\n$/,
  );
});

test("a truncated capture shows its whole frames first", async () => {
  expect(await cli(["inspect"], { input: input.subarray(0, 30) })).toEqual({
    code: 1,
    stdout: "frame 1 at byte 0: flag 0, identity, 17 bytes\n",
    stderr: expect.stringContaining("frame 2: at byte 22, the frame is truncated"),
  });
});

test.each([
  ["", "it is empty"],
  ['{"id":"a"}', "it holds no gRPC frames"],
])("%j is no capture", async (text, problem) => {
  expect(await cli(["inspect"], { input: text })).toMatchObject({ code: 1, stderr: expect.stringContaining(problem) });
});
