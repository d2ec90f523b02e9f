/** A third party's codec and compressor, which use nothing but the package's public names. */

import assert from "node:assert/strict";
import { subscribe } from "node:diagnostics_channel";
import { constants, deflateRawSync, inflateRawSync } from "node:zlib";
import * as grpc from "@grpc/grpc-js";
import { decode } from "@msgpack/msgpack";
import {
  callContentSubtype,
  type EncoderPoolEvent,
  registerCodec,
  registerCompressor,
  useCompressor,
} from "grpc-encoding";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { Batch, QuakesClient, type QuakesServer, QuakesService } from "../generated/grpc-js/quakes.js";
import { batchOf } from "../support/batches.js";
import { listen, replyOf } from "../support/loopback.js";
import { wiretap } from "../support/wiretap.js";
import { deflateRaw } from "./deflate-raw.js";
import { msgpack } from "./msgpack.js";

registerCodec(msgpack());
registerCompressor(deflateRaw({ level: 3 }));

const handlers: Pick<QuakesServer, "echo"> = { echo: (call, reply) => reply(null, call.request) };
const server = createServer();
server.addService(QuakesService, handlers);
const tap = await wiretap(await listen(server));
const client = new QuakesClient(tap.address, grpc.credentials.createInsecure(), clientOptions());

const batch = Batch.fromPartial(batchOf(200));
const echo = (options: grpc.CallOptions): Promise<Batch> =>
  replyOf((done) => client.echo(batch, new grpc.Metadata(), options, done));

// The pool reports a failure if a worker cannot load the plug-in. Until a worker has started, this thread does the work.
let usedWorker = false;
subscribe("grpc-encoding:pool", (event) => (usedWorker ||= (event as EncoderPoolEvent).runningTasks > 0));
const failures: unknown[] = [];
subscribe("grpc-encoding:failure", (event) => failures.push(event));

const options = { ...callContentSubtype("msgpack"), ...useCompressor("deflate-raw", { strategy: "huffman" }) };
while (!usedWorker && failures.length === 0) await echo(options);
await echo(options);
assert.deepEqual(failures, []);

for (const [{ headers, frames }, strategy] of [
  [tap.last.request, constants.Z_HUFFMAN_ONLY],
  [tap.last.response, constants.Z_DEFAULT_STRATEGY],
] as const) {
  const [frame] = frames;
  assert.equal(headers["content-type"], "application/grpc+msgpack");
  assert.equal(headers["grpc-encoding"], "deflate-raw");
  assert(frame?.compressed);
  const bytes = inflateRawSync(frame.payload);
  assert.equal(JSON.stringify(decode(bytes)), JSON.stringify(batch));
  // The factory's level and the call's strategy both reached the worker.
  assert.deepEqual(frame.payload, deflateRawSync(bytes, { level: 3, strategy }));
}

// @ts-expect-error: the options are typed by the compressor's name, and also checked when the call starts.
await assert.rejects(echo(useCompressor("deflate-raw", { strategy: "fastest" })), /strategy must be/);

client.close();
tap.close();
server.forceShutdown();
console.log("Plug-ins: MessagePack went out as raw DEFLATE, compressed on a worker");
