/** The same client and handlers on stock grpc-js, and with this package's line added on each side. */

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import {
  BENCH_PROTO,
  corpusReader,
  cycle,
  LOAD_OPTIONS,
  resolveIn,
  SAMPLES,
  versionOf,
  WINDOW_BYTES,
} from "./inputs.js";
import { clientCache, loadCompressor } from "./stack-parts.js";

const TUNED_OPTIONS = {
  "grpc.enable_channelz": 0,
  "grpc.enable_retries": 0,
  "grpc-node.flow_control_window": WINDOW_BYTES,
};

/** Stock and ours both run without the bookkeeping that grpc-js can turn off, unless the row asks for its defaults. */
const optionsFor = ({ hasDefaults }) => (hasDefaults ? {} : TUNED_OPTIONS);

export async function stock() {
  const grpc = await import("@grpc/grpc-js");
  const { loadSync } = await import("@grpc/proto-loader");
  const calls = callsOf(grpc, loadSync(BENCH_PROTO, LOAD_OPTIONS), {
    newServer: (work) => new grpc.Server(optionsFor(work)),
    channelOptions: (work) => ({
      ...optionsFor(work),
      "grpc.default_compression_algorithm": grpc.compressionAlgorithms[work.compressor],
    }),
  });
  return { ...calls, version: versionOf("@grpc/grpc-js") };
}

/** This package as it is built in `checkout`, with the messages of `loader`: "proto-loader" or "loadProto". */
export async function ours(loader, checkout) {
  const from = (specifier) => import(pathToFileURL(resolveIn(checkout, specifier)));
  const core = await from("grpc-encoding");
  const { clientOptions, createServer, encoderOf } = await from("grpc-encoding/grpc-js");
  const load =
    loader === "loadProto"
      ? (await from("grpc-encoding/codecs/proto")).loadProto
      : (await from("@grpc/proto-loader")).loadSync;
  const definition = load(BENCH_PROTO, LOAD_OPTIONS);
  let chosen;
  let sampler;
  const calls = callsOf(await from("@grpc/grpc-js"), definition, {
    encoderOf,
    async newServer(work) {
      if (!work.sampled) return createServer({}, optionsFor(work));
      const { MessageSampler } = await from("grpc-encoding/sampler");
      rmSync(SAMPLES, { recursive: true, force: true });
      sampler = new MessageSampler(SAMPLES);
      return createServer({ sampler }, optionsFor(work));
    },
    channelOptions(work) {
      const { codec, compressor } = work;
      const subtype = codec === "proto" ? {} : core.callContentSubtype(codec);
      return clientOptions({ ...subtype, ...core.useCompressor(compressor, chosen.options) }, optionsFor(work));
    },
  });
  return {
    ...calls,
    version: buildOf(checkout),
    async load({ codec, compressor }) {
      if (codec === "json") core.registerCodec((await from("grpc-encoding/codecs/json")).protoJson(definition));
      chosen = await loadCompressor(compressor, from);
      if (chosen.compressor) core.registerCompressor(chosen.compressor);
    },
    /** A sampler that took nothing would seem to cost nothing. */
    async finish({ sampled }) {
      if (!sampled) return;
      await sampler.close();
      const files = existsSync(SAMPLES) ? readdirSync(SAMPLES, { recursive: true, withFileTypes: true }) : [];
      if (!files.some((file) => file.isFile())) throw new Error("The server gave its sampler no message");
    },
  };
}

/** The package's version, and its commit if `checkout` is a Git checkout. */
function buildOf(checkout) {
  const { version } = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
  if (!existsSync(join(checkout, ".git"))) return version;
  return `${version}+${execFileSync("git", ["rev-parse", "--short", "HEAD"], { cwd: checkout, encoding: "utf8" }).trim()}`;
}

async function writeAll(stream, messages) {
  for (const message of messages) if (!stream.write(message)) await once(stream, "drain");
  stream.end();
}

async function count(call) {
  let messages = 0;
  call.on("data", () => messages++);
  await once(call, "end");
  return messages;
}

function callsOf(grpc, definition, { newServer, channelOptions, encoderOf }) {
  const { Bench } = grpc.loadPackageDefinition(definition).bench;
  const corpus = corpusReader(Bench.service.Echo.requestDeserialize);
  const clientFor = clientCache(
    (work) => new Bench(work.address, grpc.credentials.createInsecure(), channelOptions(work)),
  );
  return {
    corpus,
    async serve(work) {
      const server = await newServer(work);
      server.addService(Bench.service, handlers(corpus, encoderOf));
      return promisify(server.bindAsync).call(server, "127.0.0.1:0", grpc.ServerCredentials.createInsecure());
    },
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
  };
}

function handlers(corpus, encoderOf) {
  const audience = [];
  const ordered = ({ request }) => cycle(corpus(request.corpus), request);
  return {
    echo: (call, reply) => reply(null, call.request),
    upload: async (call, reply) => reply(null, { count: await count(call) }),
    download: (call) => writeAll(call, ordered(call)),
    async broadcast(call) {
      const { streams, prepare } = call.request;
      if (audience.push(call) < streams) return;
      const calls = audience.splice(0);
      for (const message of ordered(call)) {
        const sent = prepare ? await encoderOf(call).prepare(message) : message;
        await Promise.all(calls.filter((each) => !each.write(sent)).map((full) => once(full, "drain")));
      }
      for (const each of calls) each.end();
    },
  };
}
