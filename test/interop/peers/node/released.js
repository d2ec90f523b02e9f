/**
 * A peer on a release of the package. released.ts copies this folder into that release, where `grpc-encoding`
 * means the release. peer.ts describes how it is driven.
 */

import { json } from "node:stream/consumers";
import * as grpc from "@grpc/grpc-js";
import { callContentSubtype, registerCodec, registerCompressor, uncompressed, useCompressor } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { zstd } from "grpc-encoding/compressors/zstd";
import { DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { callMethod } from "./call-method.js";
import { echoHandlers } from "./echo-handlers.js";

const job = await json(process.stdin);
const definition = loadProto(job.proto);
const { Echo } = grpc.loadPackageDefinition(definition).test;

const dictionaries = new DictionaryStore();
for (const { base64, ...key } of job.dictionaries ?? []) dictionaries.add(Buffer.from(base64, "base64"), key);
registerCodec(protoJson(definition));
for (const compressor of [zstd(), zstdStream(), zstdDict({ dictionaries })]) {
  if (!job.disabled?.includes(compressor.name)) registerCompressor(compressor);
}
const encoding = { ...(job.compressor && useCompressor(job.compressor, job.compressorOptions)), ...job.options };

if (process.argv[2] === "serve") serve();
else console.log(JSON.stringify(await makeCalls()));

function serve() {
  const server = createServer({ ...encoding, ...(job.serveDictionaries && { serveDictionaries: () => true }) });
  server.addService(Echo.service, echoHandlers(job.journal));
  server.bindAsync(job.address, grpc.ServerCredentials.createInsecure(), (error) => {
    if (error) throw error;
  });
}

async function makeCalls() {
  const options = clientOptions({ ...encoding, ...(job.codec && callContentSubtype(job.codec)) });
  const client = new Echo(job.address, grpc.credentials.createInsecure(), options);
  const outcomes = [];
  for (const call of job.calls) outcomes.push(await makeCall(client, call));
  client.close();
  return outcomes;
}

async function makeCall(client, { method, requests, compressor, uncompressed: plain }) {
  const name = method.split("/")[2];
  const notes = requests
    .map((note) => ({ ...note, data: note.data && Buffer.from(note.data, "base64") }))
    .map((note, index) => (plain?.includes(index) ? uncompressed(note) : note));
  const options = compressor ? useCompressor(compressor) : {};
  const { replies, ...status } = await callMethod(client, Echo.service[name], notes, options);
  return { ...status, replies: replies.map((note) => ({ ...note, data: note.data?.toString("base64") })) };
}
