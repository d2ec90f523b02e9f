import { readFileSync } from "node:fs";
import protobuf from "protobufjs";
import { loadQuakes, QUAKES_PROTO } from "../examples/quakes/records.js";

/** 1,707 USGS events as protobuf, about 0.5 KiB each. */
export function quakeSamples() {
  const Quake = protobuf.loadSync(QUAKES_PROTO).lookupType("usgs.Quake");
  return loadQuakes().map((quake) => Buffer.from(Quake.encode(Quake.fromObject(quake)).finish()));
}

/** The 329 payloads of `@octokit/webhooks-examples` (MIT) as JSON, about 10 KiB each. */
export function webhookSamples() {
  const events = JSON.parse(readPackageFile("@octokit/webhooks-examples/api.github.com/index.json"));
  return events.flatMap(({ examples }) => examples).map(toJson);
}

/** The records of an array in `vega-datasets`, such as `movies.json`, as JSON. */
export function vegaJsonSamples(file) {
  return vegaRecords(file).map(toJson);
}

/** The same records as protobuf, under a schema with one field for each of their keys. */
export function vegaProtoSamples(file) {
  const records = vegaRecords(file);
  const keys = [...new Set(records.flatMap(Object.keys))];
  const Row = new protobuf.Type("Row");
  for (const [i, key] of keys.entries()) {
    const values = records.map((record) => record[key] ?? 0);
    const type = values.every(Number.isInteger) ? "sint64" : values.every(Number.isFinite) ? "double" : "string";
    Row.add(new protobuf.Field(`f${i}`, i + 1, type));
  }
  return records.map((record) => {
    const row = Object.fromEntries(keys.map((key, i) => [`f${i}`, record[key]]));
    return Buffer.from(Row.encode(Row.fromObject(row)).finish());
  });
}

/** Deals samples alternately into those to train on and those to measure on. */
export function split(samples) {
  return { training: samples.filter((_, i) => i % 2 === 0), unseen: samples.filter((_, i) => i % 2 === 1) };
}

function vegaRecords(file) {
  return JSON.parse(readPackageFile(`vega-datasets/data/${file}`));
}

function readPackageFile(path) {
  return readFileSync(new URL(`../node_modules/${path}`, import.meta.url), "utf8");
}

function toJson(record) {
  return Buffer.from(JSON.stringify(record));
}
