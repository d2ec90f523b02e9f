import { randomBytes } from "node:crypto";
import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { vegaJsonSamples } from "../../../bench/corpora.js";
import { split } from "../../../dist/src/cli/records/split.js";
import { sample } from "../../sampler/support.js";
import { cli, fileWith, folderWith, frame, jsonLines, Quake, quakes, ROOT, SCHEMA, tooWide } from "../support.js";

const records = quakes.slice(0, 80);
const binary = records.map((record) => Quake.toBinary(record));
const COMPRESSORS = ["identity", "gzip", "deflate", "snappy", "br", "zstd", "zstd-stream", "zstd-dict"];

const namesIn = (results, key) => [...new Set(results.map((row) => row[key]))];
const sizesIn = (results) => results.map(({ encodeMicros, decodeMicros, ...sizes }) => sizes);
const meanSize = (messages) => messages.reduce((sum, { length }) => sum + length, 0) / messages.length;

async function compare(args, options) {
  const { code, stdout, stderr } = await cli(["compare", ...args, "--json"], options);
  expect(code, stderr).toBe(0);
  const { results, ...others } = JSON.parse(stdout);
  expect(others).toEqual({});
  return { results, stderr };
}

test("--json has every codec and compressor, measured on the held-out records", async () => {
  const { results, stderr } = await compare([fileWith(jsonLines(records)), ...SCHEMA]);
  expect(stderr).toBe("");
  expect(namesIn(results, "codec")).toEqual(["proto", "json"]);
  expect(namesIn(results, "compressor")).toEqual(COMPRESSORS);
  const keys = ["codec", "compressor", "level", "bytesPerMessage", "ratio", "encodeMicros", "decodeMicros"];
  for (const row of results) {
    expect(Object.keys(row)).toEqual(keys);
    expect(Math.min(row.encodeMicros, row.decodeMicros)).toBeGreaterThan(0);
  }

  const { heldOut } = split(binary);
  const row = (name, level) => results.find((each) => each.compressor === name && each.level === level);
  const gzipped = meanSize(heldOut.map((message) => gzipSync(message)));
  expect(row("identity", null)).toMatchObject({ bytesPerMessage: meanSize(heldOut), ratio: 1 });
  expect(row("gzip", 6).bytesPerMessage).toBeCloseTo(gzipped, 2);
  expect(row("gzip", 6).ratio).toBeCloseTo(meanSize(heldOut) / gzipped, 2);
  expect(row("zstd-dict", 3).ratio).toBeGreaterThan(2);
  expect(row("zstd-stream", 3).bytesPerMessage).toBeLessThan(row("zstd", 3).bytesPerMessage * 0.6);
});

test("sizes are the same for another run, form and order, on standard input", async () => {
  const args = [...SCHEMA, "--codec", "proto"];
  const first = await compare([fileWith(jsonLines(records)), ...args]);
  const input = Buffer.concat(binary.toReversed().map((message) => frame(1, gzipSync(message))));
  expect(sizesIn((await compare(args, { input })).results)).toEqual(sizesIn(first.results));
});

test("a message that does not shrink counts at its own size", async () => {
  const input = Buffer.concat(
    Array.from({ length: 5 }, () => frame(0, Buffer.concat([Buffer.of(8), randomBytes(63)]))),
  );
  const { results } = await compare([], { input });
  const alone = results.filter(({ compressor }) => compressor !== "zstd-stream");
  expect([namesIn(alone, "bytesPerMessage"), namesIn(alone, "ratio")]).toEqual([[64], [1]]);
});

test("empty messages have a ratio of 1", async () => {
  const { results } = await compare(SCHEMA, { input: "{}" });
  expect(results[1]).toMatchObject({ codec: "proto", bytesPerMessage: 0, ratio: 1 });
});

test("with too few records the dictionary is left out, with the reason", async () => {
  const { results, stderr } = await compare([], { input: jsonLines(records.slice(0, 5)) });
  expect(namesIn(results, "codec")).toEqual(["json"]);
  expect(namesIn(results, "compressor")).toEqual(COMPRESSORS.slice(0, -1));
  expect(stderr).toMatch(/^Left out zstd-dict: too few records.* 20.* there are 5\n$/);
});

test("it runs with no optional package, and says which rows that costs", async () => {
  const root = folderWith({ "node_modules/.keep": "" });
  for (const name of ["dist", "package.json"]) cpSync(join(ROOT, name), join(root, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules/protobufjs"), join(root, "node_modules/protobufjs"), "junction");
  const { results, stderr } = await compare([], { bin: join(root, "dist/src/cli/bin.js"), input: jsonLines(records) });
  const absent = COMPRESSORS.filter((name) => !namesIn(results, "compressor").includes(name));
  expect(absent).toContain("snappy");
  expect(stderr.match(/(?<=^Left out )[\w-]+/gm)).toEqual(absent);
  expect(stderr).toContain("npm install snappy");
});

test("on a very fast link it recommends no compression", async () => {
  const input = jsonLines(records.slice(0, 10));
  // Which of two codecs is the faster depends on the machine, but compressing always adds to a codec's time.
  const { stdout } = await cli(["compare", ...SCHEMA, "--codec", "proto", "--bandwidth", "1Tbit"], { input });
  expect(stdout).toMatch(/^> +proto +identity +[\d.]+ +█+ +1\.00 /m);
  expect(stdout).toContain("Recommended for 1 Tbit/s: proto, uncompressed.");
});

test("input that looks misread gets a remark with the cure, and no advice", async () => {
  const input = jsonLines(records.map((request) => ({ level: "info", request })));
  const { stdout, stderr } = await cli(["compare", ...SCHEMA, "--codec", "proto", "--ignore-unknown-fields"], {
    input,
  });
  expect(stderr).toMatch(/80 of 80 records measure as empty.*jq -c \.request/);
  expect(stdout).toContain("There is no advice");
  expect(stdout).not.toMatch(/Recommended|^>/m);
});

test("a sampler's folder needs no schema, and gets advice for each method that has enough messages", async () => {
  const folder = folderWith();
  await sample(folder, binary);
  await sample(
    folder,
    Array.from({ length: 30 }, (_, i) => Buffer.of(8, i)),
    { method: "/usgs.Quakes/Ping" },
  );
  await sample(folder, binary.slice(0, 3), { method: "/usgs.Quakes/Rare" });
  const { stdout } = await cli(["compare", folder, "--bandwidth", "9kbit"]);
  expect(stdout.match(/^(For|Recommended|There is no advice).*/gm)).toEqual([
    'For category "/usgs.Quakes/Get request proto":',
    expect.stringContaining("proto with zstd-dict"),
    'For category "/usgs.Quakes/Ping request proto":',
    "Recommended for 9 kbit/s: proto, uncompressed.",
    'For category "/usgs.Quakes/Rare request proto":',
    "There is no advice for fewer than 20 messages.",
  ]);
  expect(stdout).toContain("zstd-stream is for streams only");
  expect(stdout).toContain(`dictionaries update ${folder} --store dictionaries`);
  expect(tooWide(stdout)).toEqual([]);

  const { results } = await compare([folder, "--category", "Ping"]);
  expect(results[0]).toMatchObject({
    category: "/usgs.Quakes/Ping request proto",
    namespace: null,
    bytesPerMessage: 2,
  });
});

/** Its random half does not shrink, and its other half shrinks without a dictionary. */
const padded = Array.from({ length: 40 }, () => Buffer.concat([randomBytes(200), Buffer.alloc(200)]));
const repeated = (messages, times) => Array(times).fill(messages).flat();

test.each([
  [1, "Get", /^zstd-dict$/],
  [500, "Pad", /^(?!zstd-dict|identity)/],
])(
  "with %i times the padded traffic, the summary starts with %s, and the code keeps the sampler",
  async (times, method, name) => {
    const folder = folderWith();
    await sample(folder, repeated(binary, 15));
    await sample(folder, repeated(padded, times), { method: "/usgs.Quakes/Pad" });
    const acks = Array(30).fill(Buffer.of(8, 1));
    for (const each of ["/a.B/C", "/a.B/D", "/a.B/E"]) await sample(folder, acks, { method: each });
    const { stdout } = await cli(["compare", folder, "--bandwidth", "9kbit"]);
    const [titles, ...rows] = stdout
      .split("\n\n")[0]
      .split("\n")
      .map((line) => line.split(/ {2,}/));
    expect(titles).toEqual(["key", "messages", "bytes", "best", "after", "saves"]);
    expect(rows[0].slice(0, 2)).toEqual([`/usgs.Quakes/${method} request proto`, times === 1 ? "1,200" : "20,000"]);
    expect(rows[0][3]).toMatch(name);
    expect(rows.slice(2).map((row) => row.slice(1))).toEqual(Array(3).fill(["30", "2.0", "identity", "2.0", "0%"]));
    expect(stdout).toContain("fetchDictionaries: true");
    expect(stdout).toContain(`new MessageSampler(${JSON.stringify(folder)})`);
  },
);

test("traffic that would shrink gets code even on a link where that saves no time", async () => {
  const folder = folderWith();
  await sample(folder, binary);
  for (const args of [[folder], [fileWith(jsonLines(records))]]) {
    const { stdout } = await cli(["compare", ...args, "--bandwidth", "1Tbit"]);
    expect(stdout).toMatch(/uncompressed\.\nIf bytes matter more than time, use \w+ with zstd-dict/);
    expect(stdout).toContain('useCompressor("zstd-dict"');
  }
});

test("it advises no dictionary that update would decline, and passes --header-bytes on", async () => {
  const folder = folderWith();
  await sample(folder, vegaJsonSamples("flights-2k.json").slice(0, 200), { direction: "response" });
  const proxied = await cli(["compare", folder, "--bandwidth", "9kbit"]);
  expect(proxied.stdout).toContain("A dictionary would have to save over 75.0 bytes");
  expect(proxied.stdout).not.toMatch(/zstdDict|dictionaries update/);
  const direct = await cli(["compare", folder, "--bandwidth", "9kbit", "--header-bytes", "2"]);
  expect(direct.stdout).toContain("--store dictionaries --header-bytes 2");
});
