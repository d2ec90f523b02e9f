/** Streams the USGS earthquake records over loopback under each codec and compressor, and prints what each costs. */

import { once } from "node:events";
import { connect, createServer as createTcpServer } from "node:net";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import * as grpc from "@grpc/grpc-js";
import { callContentSubtype, EncoderPool, registerCodec, registerCompressor, useCompressor } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { brotli } from "grpc-encoding/compressors/brotli";
import { snappy } from "grpc-encoding/compressors/snappy";
import { zstd } from "grpc-encoding/compressors/zstd";
import { DictionaryStore, trainDictionary, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { busyMicros } from "../../bench/clock.js";
import { figure, printTable, times } from "../../bench/report.js";
import { loadQuakes, QUAKES_PROTO } from "../quakes/records.js";

const definition = loadProto(QUAKES_PROTO);
const { Quakes } = grpc.loadPackageDefinition(definition).usgs;
const KEY = { category: "quakes" };

/** Registers the same plug-ins on both sides, and returns the compressors' names. */
function register(trained) {
  const dictionaries = new DictionaryStore();
  const factories = {
    zstd,
    snappy,
    br: brotli,
    "zstd-dict": () => zstdDict({ dictionaries }),
    "zstd-stream": zstdStream,
  };
  const names = ["identity", "gzip", "deflate"];
  registerCodec(protoJson(definition));
  for (const [name, factory] of Object.entries(factories)) {
    try {
      registerCompressor(factory());
      names.push(name);
    } catch (error) {
      if (isMainThread) console.log(`${name} is left out: ${error.message}`);
    }
  }
  for (const [codec, bytes] of Object.entries(trained)) dictionaries.add(bytes, { ...KEY, namespace: codec });
  return names;
}

/** Runs on a thread of its own, so that the main thread's time is the client's alone. */
function serve() {
  register(workerData.dictionaries);
  const server = createServer();
  server.addService(Quakes.service, {
    upload(call, reply) {
      let count = 0;
      call.on("data", ({ quakes }) => (count += quakes.length)).on("end", () => reply(null, { count }));
    },
  });
  server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => {
    const counter = createTcpServer({ noDelay: true }, (socket) => {
      socket.on("data", (chunk) => Atomics.add(workerData.wireBytes, 0, chunk.length)).on("error", () => {});
      socket.pipe(connect({ port, host: "127.0.0.1", noDelay: true })).pipe(socket);
    });
    counter.listen(0, "127.0.0.1", () => parentPort.postMessage(`127.0.0.1:${counter.address().port}`));
  });
}

async function main() {
  const all = loadQuakes();
  const [training, quakes] = [0, 1].map((half) => all.filter((_, i) => i % 2 === half));
  const Batch = definition["usgs.Batch"];
  const json = protoJson(definition);
  const marshal = { proto: Batch.toBinary, json: (batch) => json.marshal(batch, Batch) };
  const train = async ([codec, toBytes]) => {
    const samples = training.map((quake) => toBytes({ quakes: [quake] }));
    return [codec, await trainDictionary(samples, { maxBytes: 16 * 1024 })];
  };
  const dictionaries = Object.fromEntries(await Promise.all(Object.entries(marshal).map(train)));
  const compressors = register(dictionaries);
  const wireBytes = new Int32Array(new SharedArrayBuffer(4));
  const server = new Worker(new URL(import.meta.url), { workerData: { dictionaries, wireBytes } });
  const [address] = await once(server, "message");
  // A small window keeps each row short, since a call lasts until all that was accepted has arrived.
  const connectWith = (pool) =>
    new Quakes(address, grpc.credentials.createInsecure(), clientOptions({ pool, windowBytes: 512 * 1024 }));
  const [pooled, inline] = [connectWith(undefined), connectWith(new EncoderPool({ size: 0 }))];

  /** Uploads the messages round and round for a moment, and gives the costs of one. */
  async function upload(client, messages, options, millis) {
    const [start, busy] = [performance.now(), busyMicros()];
    Atomics.store(wireBytes, 0, 0);
    let call;
    let sent = 0;
    const done = new Promise((resolve, reject) => {
      call = client.upload(options, (error, summary) => (error ? reject(error) : resolve(summary)));
    });
    while (sent < messages.length || performance.now() < start + millis) {
      if (!call.write(messages[sent++ % messages.length])) await once(call, "drain");
    }
    call.end();
    const { count } = await done;
    if (count !== sent * messages[0].quakes.length) throw new Error(`Only ${count} records arrived`);
    const seconds = (performance.now() - start) / 1000;
    return { rate: sent / seconds, bytes: Atomics.load(wireBytes, 0) / sent, busy: (busyMicros() - busy) / sent };
  }

  const small = quakes.map((quake) => ({ quakes: [quake] }));
  const large = [0, 1, 2, 3, 4].map((i) => ({ quakes: quakes.slice(150 * i, 150 * (i + 1)) }));
  const singles = [["Codec, compressor", "Wire bytes", "Smaller by", "Messages/s"]];
  const batches = [["Codec, compressor", "Wire bytes", "Messages/s", "Busy µs, no pool", "Busy µs, pool"]];
  for (const codec of Object.keys(marshal)) {
    let plainBytes;
    const warmUp = { ...callContentSubtype(codec), ...useCompressor("gzip") };
    for (const messages of [small, large]) await upload(pooled, messages, warmUp, 300);
    for (const name of compressors) {
      const key = name === "zstd-dict" ? { ...KEY, namespace: codec } : undefined;
      const options = { ...callContentSubtype(codec), ...useCompressor(name, key) };
      await upload(pooled, large, options, 0);
      const one = await upload(pooled, small, options, 80);
      const [alone, helped] = [await upload(inline, large, options, 80), await upload(pooled, large, options, 80)];
      plainBytes ??= one.bytes;
      singles.push([`${codec}, ${name}`, figure(one.bytes), times(plainBytes / one.bytes), figure(one.rate)]);
      batches.push([`${codec}, ${name}`, ...[helped.bytes, helped.rate, alone.busy, helped.busy].map(figure)]);
    }
  }
  console.log(`Sending ${quakes.length} earthquakes. The dictionaries were trained on the other ${training.length}.`);
  printTable("One record in each message", singles);
  printTable("150 records in each message. Busy is the time of the client's main thread, for each message.", batches);
  pooled.close();
  inline.close();
  await server.terminate();
}

await (isMainThread ? main() : serve());
