/** The same client and handlers on stock grpc-js, and with this package's line added on each side. */

import { once } from "node:events";
import { readFileSync } from "node:fs";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { getCompressor, registerCompressor, useCompressor } from "grpc-encoding";
import { loadProto } from "grpc-encoding/codecs/proto";
import { zstd } from "grpc-encoding/compressors/zstd";
import { DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { clientOptions, createServer, encoderOf } from "grpc-encoding/grpc-js";
import { BENCH_PROTO, corpusReader, cycle, DICTIONARY, LOAD_OPTIONS } from "./inputs.js";

const optionsOf = (compressor) => (compressor === "zstd-dict" ? { category: "quakes" } : undefined);

export function stock() {
  return stack(loadSync, new grpc.Server(), (compressor) => ({
    "grpc.default_compression_algorithm": grpc.compressionAlgorithms[compressor],
  }));
}

export const oursWithProtoLoader = () => ours(loadSync);
export const oursWithLoadProto = () => ours(loadProto);

function ours(load) {
  const dictionaries = new DictionaryStore();
  dictionaries.add(readFileSync(DICTIONARY), optionsOf("zstd-dict"));
  registerCompressor(zstd());
  registerCompressor(zstdDict({ dictionaries }));
  return stack(load, createServer(), (name) => clientOptions(useCompressor(name, optionsOf(name))));
}

async function writeAll(stream, messages) {
  for (const message of messages) if (!stream.write(message)) await once(stream, "drain");
  stream.end();
}

async function stack(load, server, optionsFor) {
  const { Bench } = grpc.loadPackageDefinition(load(BENCH_PROTO, LOAD_OPTIONS)).bench;
  const { requestSerialize, requestDeserialize } = Bench.service.Echo;
  const corpus = corpusReader(requestDeserialize);
  server.addService(Bench.service, handlers(corpus));
  const port = await new Promise((resolve) => {
    server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, bound) => resolve(bound));
  });
  const clients = new Map();
  const clientFor = ({ address, compressor }) => {
    const key = `${address} ${compressor}`;
    if (!clients.has(key))
      clients.set(key, new Bench(address, grpc.credentials.createInsecure(), optionsFor(compressor)));
    return clients.get(key);
  };
  const count = async (call) => {
    let messages = 0;
    call.on("data", () => messages++);
    await once(call, "end");
    return messages;
  };

  return {
    port,
    corpus,
    echo: (work, message) =>
      new Promise((resolve, reject) => clientFor(work).echo(message, (error) => (error ? reject(error) : resolve()))),
    upload: (work, messages) =>
      new Promise((resolve, reject) => {
        const call = clientFor(work).upload((error, summary) => (error ? reject(error) : resolve(summary.count)));
        writeAll(call, messages);
      }),
    download: (work) => count(clientFor(work).download(work)),
    async broadcast(work) {
      const counts = await Promise.all(
        Array.from({ length: work.streams }, () => count(clientFor(work).broadcast(work))),
      );
      return counts[0];
    },
    async floor(work, messages) {
      const compressor = getCompressor(work.compressor);
      const { options, dictionary } = compressor?.resolve(optionsOf(work.compressor)) ?? {};
      let done = 0;
      for (const message of messages) {
        const bytes = requestSerialize(message);
        const output = compressor?.compress(bytes, options, dictionary);
        if (output instanceof Promise) await output;
        done++;
      }
      return done;
    },
  };
}

function handlers(corpus) {
  const audience = [];
  return {
    echo: (call, reply) => reply(null, call.request),
    upload(call, reply) {
      let count = 0;
      call.on("data", () => count++).on("end", () => reply(null, { count }));
    },
    download: (call) => writeAll(call, cycle(corpus(call.request.corpus), call.request.millis)),
    async broadcast(call) {
      const { streams, prepare, millis } = call.request;
      if (audience.push(call) < streams) return;
      const calls = audience.splice(0);
      for (const message of cycle(corpus(call.request.corpus), millis)) {
        const sent = prepare ? await encoderOf(call).prepare(message) : message;
        await Promise.all(calls.filter((each) => !each.write(sent)).map((full) => once(full, "drain")));
      }
      for (const each of calls) each.end();
    },
  };
}
