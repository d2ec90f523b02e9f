// Both codecs under loadProto, beside another build of this package, such as the last release.
// Usage, after both are built: node bench/json-and-proto.js --base FOLDER [--rounds 9] [--millis 100] [--only NAME]
import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { QUAKES_PROTO } from "../examples/quakes/records.js";
import { cpuMicros } from "./clock.js";
import { corpora, SCHEMA } from "./json-corpora.js";
import { interleave, machine, printTable, times } from "./report.js";

const { values: settings } = parseArgs({
  options: {
    base: { type: "string" },
    rounds: { type: "string", default: "9" },
    millis: { type: "string", default: "100" },
    only: { type: "string", default: "" },
  },
});
assert(settings.base, "Give the folder of the other build with --base");

const PLAIN = { longs: String, enums: String, timestamps: Date, structs: Object };
const scratch = mkdtempSync(join(tmpdir(), "bench-codecs-"));
writeFileSync(join(scratch, "shapes.proto"), SCHEMA);

async function buildIn(folder) {
  const load = (codec) => import(pathToFileURL(resolve(folder, `dist/codecs/${codec}/index.js`)));
  const [{ loadProto, proto }, { protoJson }] = [await load("proto"), await load("json")];
  const { version } = JSON.parse(readFileSync(resolve(folder, "package.json")));
  return {
    version,
    proto,
    protoJson,
    load: (options) => loadProto([join(scratch, "shapes.proto"), QUAKES_PROTO], options),
  };
}

const builds = [await buildIn(settings.base), await buildIn(fileURLToPath(new URL("..", import.meta.url)))];
const [base, ours] = builds;
process.on("exit", () => rmSync(scratch, { recursive: true }));

/** The four conversions of one build, with newly generated code. Each writes the objects that the build read itself. */
function conversionsOf(build, typeName, records, options = PLAIN) {
  const type = build.load(options)[typeName];
  const json = build.protoJson([]);
  const messages = records.map((record) => json.unmarshal(Buffer.from(JSON.stringify(record)), type));
  return [build.proto(), json].flatMap((codec) => [
    { inputs: messages, convert: (message) => codec.marshal(message, type) },
    { inputs: messages.map((it) => codec.marshal(it, type)), convert: (bytes) => codec.unmarshal(bytes, type) },
  ]);
}

function measure({ convert, inputs }) {
  const [start, cpu] = [performance.now(), cpuMicros()];
  let count = 0;
  do {
    for (const input of inputs) convert(input);
    count += inputs.length;
  } while (performance.now() - start < Number(settings.millis));
  return { rate: count / (cpuMicros() - cpu) };
}

async function rowOf(name, before, after) {
  const cells = [name];
  for (const [index, conversion] of after.entries()) {
    const [, { ratio }] = await interleave([before[index], conversion], Number(settings.rounds), measure);
    cells.push(times(1 / ratio));
  }
  return cells;
}

const heading = ["Records", "proto, write", "proto, read", "json, write", "json, read"];
const rows = [heading];
const all = corpora();
const recordsOf = (wanted) => all.find(([, typeName]) => typeName === wanted)[2];
const tallyOf = (size) => ({
  byDay: Object.fromEntries(Array.from({ length: size }, (_, i) => [i * size, i])),
  byId: Object.fromEntries(Array.from({ length: size }, (_, i) => [1e12 + i, "name"])),
});
all.push(
  ["Integer keys", "shapes.Tally", [1, 3, 10, 30].map(tallyOf)],
  ["Times, with no options", "shapes.Trace", recordsOf("shapes.Trace"), {}],
  ["Structs, with no options", "shapes.Webhook", recordsOf("shapes.Webhook"), {}],
);
for (const [name, ...corpus] of all.filter(([name]) => name.includes(settings.only))) {
  rows.push(await rowOf(name, ...builds.map((build) => conversionsOf(build, ...corpus))));
}

const traces = recordsOf("shapes.Trace");
const withKind = (kind) => traces.map(({ spans }) => ({ spans: spans.with(-1, { ...spans.at(-1), kind }) }));
const enumRows = [heading];
for (const [name, build] of Object.entries({ "The base": base, "This build": ours })) {
  enumRows.push(await rowOf(name, ...[1, 99].map((kind) => conversionsOf(build, "shapes.Trace", withKind(kind)))));
}

console.log(`${machine()}. Ratios of CPU time; below 1 is faster.`);
printTable(`This build (${ours.version}) over the base (${base.version} in ${settings.base})`, rows);
printTable("A message with an unknown enum number over one with a known number", enumRows);
