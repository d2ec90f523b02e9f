/** Writes the files that the peers read. */

import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { loadProto } from "grpc-encoding/codecs/proto";
import { trainDictionary } from "grpc-encoding/compressors/zstd-dict";
import { loadQuakes, QUAKES_PROTO } from "../../examples/quakes/records.js";
import { split, webhookSamples } from "../corpora.js";
import { BENCH_PROTO, DESCRIPTORS, DICTIONARY, FOLDER, LOAD_OPTIONS, resolveIn, THIS_CHECKOUT } from "./inputs.js";

/** Writes the corpora of `rows`, and the dictionary if a row uses it. */
export async function writeInputs(rows) {
  mkdirSync(FOLDER, { recursive: true });
  const { toBinary } = loadProto(BENCH_PROTO, LOAD_OPTIONS)["bench.Payload"];
  const quakes = split(loadQuakes().map((quake) => toBinary({ quakes: [quake] })));
  const messagesOf = (corpus) => {
    if (corpus === "0.5 KiB") return quakes.unseen;
    if (corpus !== "webhooks") return batches(quakes.unseen, Number.parseInt(corpus, 10) * 1024);
    return webhookSamples().map((json) => toBinary({ webhook: { event: "example", json: json.toString() } }));
  };
  for (const corpus of new Set(rows.map((row) => row.corpus))) {
    const texts = messagesOf(corpus).map((bytes) => bytes.toString("base64"));
    writeFileSync(join(FOLDER, `${corpus}.json`), JSON.stringify(texts));
  }
  if (rows.some(({ compressor }) => compressor === "zstd-dict")) {
    writeFileSync(DICTIONARY, await trainDictionary(quakes.training, { maxBytes: 16 * 1024 }));
  }
}

/** Writes the schema in the form that connect-node reads. */
export function writeDescriptors() {
  const folder = join(FOLDER, "schema");
  mkdirSync(folder, { recursive: true });
  for (const file of [BENCH_PROTO, QUAKES_PROTO]) copyFileSync(file, join(folder, basename(file)));
  buf(folder, "build", "--output", DESCRIPTORS);
}

export function buf(cwd, ...args) {
  execFileSync(process.execPath, [resolveIn(THIS_CHECKOUT, "@bufbuild/buf/bin/buf"), ...args], { cwd });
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
