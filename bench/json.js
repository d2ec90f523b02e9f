// ProtoJSON under loadProto, beside the engine's own JSON and protobuf-es, from objects to bytes and back.
// Usage, after a build: node bench/json.js [--rounds 9] [--millis 100] [--only NAME]
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import * as es from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { QUAKES_PROTO } from "../examples/quakes/records.js";
import { corpora, SCHEMA } from "./json-corpora.js";
import { figure, interleave, machine, printTable, times } from "./report.js";

const { values: settings } = parseArgs({
  options: {
    rounds: { type: "string", default: "9" },
    millis: { type: "string", default: "100" },
    only: { type: "string", default: "" },
  },
});

function compileSchema() {
  const folder = mkdtempSync(join(tmpdir(), "bench-json-"));
  try {
    writeFileSync(join(folder, "shapes.proto"), SCHEMA);
    const protoc = fileURLToPath(new URL("../node_modules/protoc/protoc.cjs", import.meta.url));
    const args = ["-I", folder, "-I", dirname(QUAKES_PROTO), "--include_imports", "-o", join(folder, "set")];
    execFileSync(process.execPath, [protoc, ...args, "shapes.proto", "quakes.proto"]);
    return readFileSync(join(folder, "set"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const set = compileSchema();
const registry = es.createFileRegistry(es.fromBinary(FileDescriptorSetSchema, set));
const definition = loadProto(set, { longs: String, enums: String, timestamps: Date, structs: Object });
const codec = protoJson(definition);

/** Each contestant writes the objects that it read itself, from the same bytes. */
function contestantsFor(typeName) {
  const type = definition[typeName];
  const schema = registry.getMessage(typeName);
  return [
    { write: (value) => Buffer.from(JSON.stringify(value)), read: (bytes) => JSON.parse(bytes.toString()) },
    { write: (message) => codec.marshal(message, type), read: (bytes) => codec.unmarshal(bytes, type) },
    {
      write: (message) => Buffer.from(es.toJsonString(schema, message)),
      read: (bytes) => es.fromJsonString(schema, bytes.toString()),
    },
  ];
}

function measure({ convert, inputs }) {
  const start = performance.now();
  let count = 0;
  do {
    for (const input of inputs) convert(input);
    count += inputs.length;
  } while (performance.now() - start < Number(settings.millis));
  return { rate: count / (performance.now() - start) };
}

const heading = [
  "Records",
  "Bytes",
  "JSON, µs",
  "protoJson, µs",
  "protobuf-es, µs",
  "protoJson / JSON",
  "protobuf-es / JSON",
];
const tables = { write: [heading], read: [heading] };
for (const [name, typeName, records] of corpora().filter(([name]) => name.includes(settings.only))) {
  const contestants = contestantsFor(typeName);
  const [, ours, theirs] = contestants;
  const texts = records.map((record) => ours.write(ours.read(Buffer.from(JSON.stringify(record)))));
  for (const text of texts) assert.deepEqual(ours.read(theirs.write(theirs.read(text))), ours.read(text));
  const size = texts.reduce((sum, { length }) => sum + length, 0) / texts.length;

  for (const [direction, rows] of Object.entries(tables)) {
    const runs = contestants.map((it) => ({
      convert: it[direction],
      inputs: direction === "read" ? texts : texts.map(it.read),
    }));
    const results = await interleave(runs, Number(settings.rounds), measure);
    const ratios = results.slice(1).map(({ ratio }) => times(1 / ratio));
    rows.push([name, figure(size), ...results.map(({ rate }) => figure(1000 / rate)), ...ratios]);
  }
}

console.log(`${machine()}. Time for one message, with the UTF-8 step; a ratio below 1 is faster than JSON.`);
printTable("Writing, beside JSON.stringify", tables.write);
printTable("Reading, beside JSON.parse", tables.read);
