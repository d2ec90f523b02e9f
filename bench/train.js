// Compares trainDictionary with the zstd command, which must be installed, and times it on 10 MB of samples:
// `node bench/train.js [--sizes-only]`. It fails if zstd's dictionary compresses any corpus better than ours.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { DictionaryStore, trainDictionary, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { quakeSamples, split, vegaJsonSamples, vegaProtoSamples, webhookSamples } from "./corpora.js";
import { machine, printTable } from "./report.js";

const SIZES_KIB = [4, 16, 64];
/** The default sometimes fills only a fraction of the room. The second setting searches harder, on all samples. */
const ZSTD_SETTINGS = ["--train", "--train-fastcover=d=8,steps=20,split=100"];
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

/** A dictionary for each of `ZSTD_SETTINGS`. */
function trainWithZstd(samples, maxBytes) {
  const folder = mkdtempSync(join(tmpdir(), "train-"));
  try {
    mkdirSync(join(folder, "samples"));
    const files = samples.map((_, i) => `samples/${i}`);
    for (const [i, file] of files.entries()) writeFileSync(join(folder, file), samples[i]);
    return ZSTD_SETTINGS.map((setting) => {
      execFileSync("zstd", [setting, ...files, `--maxdict=${maxBytes}`, "-o", "out"], { cwd: folder, stdio: "pipe" });
      return readFileSync(join(folder, "out"));
    });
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

async function compareSizes() {
  const rows = [["Unseen records", "Mean bytes", "No dictionary", ...SIZES_KIB.map((size) => `${size} KiB`)]];
  for (const [name, samples] of Object.entries(CORPORA)) {
    const { training, unseen } = split(samples);
    const cells = [];
    for (const maxBytes of SIZES_KIB.map((size) => size * 1024)) {
      const ours = ratio(unseen, await trainDictionary(training, { maxBytes }));
      const theirs = Math.max(...trainWithZstd(training, maxBytes).map((dictionary) => ratio(unseen, dictionary)));
      if (ours < theirs) process.exitCode = 1;
      cells.push(`${ours.toFixed(2)} (${(ours / theirs).toFixed(3)})`);
    }
    rows.push([name, (totalBytes(unseen) / unseen.length).toFixed(0), ratio(unseen).toFixed(2), ...cells]);
  }
  const version = execFileSync("zstd", ["-qV"], { encoding: "utf8" }).trim();
  printTable(`Compression ratios, and in brackets ours over the better dictionary of zstd ${version}`, rows);
}

async function timeTraining() {
  const rows = [["Samples in 10 MB", "Seconds", "CPU seconds"]];
  const flights = ["flights-200k.json", "flights-20k.json"].flatMap(vegaJsonSamples);
  for (const count of [1, 10, 200]) {
    const samples = timedSamples(flights, count);
    const start = { time: performance.now(), cpu: process.cpuUsage() };
    await trainDictionary(samples);
    const seconds = (performance.now() - start.time) / 1000;
    const { user, system } = process.cpuUsage(start.cpu);
    if (seconds > MAX_SECONDS) process.exitCode = 1;
    rows.push([`${samples.length}`, seconds.toFixed(1), ((user + system) / 1e6).toFixed(1)]);
  }
  printTable(`Training on ${machine()}`, rows);
}

const { values } = parseArgs({ options: { "sizes-only": { type: "boolean" } } });
await compareSizes();
if (!values["sizes-only"]) await timeTraining();
