// Compares trainDictionary with `zstd --train`, which must be installed, and times it on 10 MB of samples.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DictionaryStore, trainDictionary, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { quakeSamples, split, vegaJsonSamples, vegaProtoSamples, webhookSamples } from "./corpora.js";

const SIZES_KIB = [4, 16, 64];
const MIN_RELATIVE_RATIO = 0.98;
const TIMED_BYTES = 10e6;
const MAX_SECONDS = 10;

const CORPORA = {
  "quakes, protobuf": quakeSamples(),
  "webhooks, JSON": webhookSamples(),
  "movies, JSON": vegaJsonSamples("movies.json"),
  "movies, protobuf": vegaProtoSamples("movies.json"),
  "flights, JSON": vegaJsonSamples("flights-5k.json"),
  "football, protobuf": vegaProtoSamples("football.json"),
};

function totalBytes(samples) {
  return samples.reduce((sum, { length }) => sum + length, 0);
}

function ratio(samples, dictionary) {
  const dictionaries = new DictionaryStore();
  const options = dictionary && { dictionaryId: dictionaries.add(dictionary) };
  const { compress } = zstdDict({ dictionaries });
  return totalBytes(samples) / totalBytes(samples.map((sample) => compress(sample, options)));
}

function trainWithZstd(samples, maxBytes) {
  const folder = mkdtempSync(join(tmpdir(), "train-"));
  try {
    mkdirSync(join(folder, "samples"));
    const files = samples.map((_, i) => `samples/${i}`);
    for (const [i, file] of files.entries()) writeFileSync(join(folder, file), samples[i]);
    const args = ["--train", ...files, `--maxdict=${maxBytes}`, "-o", "out"];
    execFileSync("zstd", args, { cwd: folder, stdio: "pipe" });
    return readFileSync(join(folder, "out"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** 10 MB of samples, each of `count` records. */
function timedSamples(records, count) {
  const samples = [];
  for (let i = 0, bytes = 0; bytes < TIMED_BYTES; i += count) {
    samples.push(Buffer.concat(records.slice(i, i + count)));
    bytes += samples.at(-1).length;
  }
  return samples;
}

function printRow(...cells) {
  console.log(`| ${cells.join(" | ")} |`);
}

function printHeader(...titles) {
  console.log();
  printRow(...titles);
  printRow(...titles.map(() => "---"));
}

console.log(`Node ${process.versions.node}, zstd ${execFileSync("zstd", ["-qV"], { encoding: "utf8" }).trim()}`);

printHeader("Unseen records", "Mean bytes", "No dictionary", ...SIZES_KIB.map((size) => `${size} KiB`));
for (const [name, samples] of Object.entries(CORPORA)) {
  const { training, unseen } = split(samples);
  const cells = [];
  for (const maxBytes of SIZES_KIB.map((size) => size * 1024)) {
    const ours = ratio(unseen, await trainDictionary(training, { maxBytes }));
    const relative = ours / ratio(unseen, trainWithZstd(training, maxBytes));
    if (relative < MIN_RELATIVE_RATIO) process.exitCode = 1;
    cells.push(`${ours.toFixed(2)} (${relative.toFixed(3)})`);
  }
  printRow(name, Math.round(totalBytes(unseen) / unseen.length), ratio(unseen).toFixed(2), ...cells);
}

printHeader("Samples in 10 MB", "Seconds", "CPU seconds");
const flights = ["flights-200k.json", "flights-20k.json"].flatMap(vegaJsonSamples);
for (const count of [1, 10, 200]) {
  const samples = timedSamples(flights, count);
  const start = { time: performance.now(), cpu: process.cpuUsage() };
  await trainDictionary(samples);
  const seconds = (performance.now() - start.time) / 1000;
  const { user, system } = process.cpuUsage(start.cpu);
  if (seconds > MAX_SECONDS) process.exitCode = 1;
  printRow(samples.length, seconds.toFixed(1), ((user + system) / 1e6).toFixed(1));
}
