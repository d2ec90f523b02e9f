/** The files that every stack reads, so that all send the very same messages. */

import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { loadProto } from "grpc-encoding/codecs/proto";
import { trainDictionary } from "grpc-encoding/compressors/zstd-dict";
import { loadQuakes, QUAKES_PROTO } from "../../examples/quakes/records.js";
import { split, webhookSamples } from "../corpora.js";

export const FOLDER = fileURLToPath(new URL("../../.cache/bench", import.meta.url));
export const BENCH_PROTO = fileURLToPath(new URL("bench.proto", import.meta.url));
export const LOAD_OPTIONS = { includeDirs: [dirname(QUAKES_PROTO)] };
export const DICTIONARY = join(FOLDER, "dictionary");
export const DESCRIPTORS = join(FOLDER, "descriptors.binpb");

export async function writeInputs() {
  mkdirSync(FOLDER, { recursive: true });
  const { toBinary } = loadProto(BENCH_PROTO, LOAD_OPTIONS)["bench.Payload"];
  const quakes = split(loadQuakes().map((quake) => toBinary({ quakes: [quake] })));
  writeFileSync(DICTIONARY, await trainDictionary(quakes.training, { maxBytes: 16 * 1024 }));
  writeCorpus("0.5 KiB", quakes.unseen);
  for (const size of [1, 16, 64, 256]) writeCorpus(`${size} KiB`, batches(quakes.unseen, size * 1024));
  const webhooks = webhookSamples().map((json) => toBinary({ webhook: { event: "example", json: json.toString() } }));
  writeCorpus("webhooks", webhooks);
  for (const file of [BENCH_PROTO, QUAKES_PROTO]) writeFileSync(join(FOLDER, basename(file)), readFileSync(file));
  buf("build", "--output", DESCRIPTORS);
}

export function buf(...args) {
  execFileSync(process.execPath, [createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf"), ...args], {
    cwd: FOLDER,
  });
}

/** Messages in a row are one message in protobuf. Each batch starts at another record. */
function batches(records, size) {
  return Array.from({ length: 64 }, (_, batch) => {
    const parts = [];
    for (let bytes = 0, next = batch * 13; bytes + 200 < size; bytes += parts.at(-1).length) {
      parts.push(records[next++ % records.length]);
    }
    return Buffer.concat(parts);
  });
}

function writeCorpus(name, messages) {
  writeFileSync(join(FOLDER, `${name}.json`), JSON.stringify(messages.map((bytes) => bytes.toString("base64"))));
}

/** Returns a function that gives a corpus as the objects that `unmarshal` makes. */
export function corpusReader(unmarshal) {
  const corpora = new Map();
  const read = (name) => JSON.parse(readFileSync(join(FOLDER, `${name}.json`), "utf8"));
  return (name) => {
    if (!corpora.has(name))
      corpora.set(
        name,
        read(name).map((text) => unmarshal(Buffer.from(text, "base64"))),
      );
    return corpora.get(name);
  };
}

/** Goes round `messages` until `millis` have passed. */
export function* cycle(messages, millis) {
  const end = performance.now() + millis;
  for (let i = 0; performance.now() < end; i++) yield messages[i % messages.length];
}
