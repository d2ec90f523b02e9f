/** From no dictionary at all to smaller unary calls: the server samples, `update` trains, and a new client fetches. */

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { connect, createServer as createProxy } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { Registry, registerCompressor, useCompressor } from "grpc-encoding";
import { loadProto } from "grpc-encoding/codecs/proto";
import { gzip } from "grpc-encoding/compressors/gzip";
import { watchDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { type ClientEncodingOptions, clientOptions, createServer } from "grpc-encoding/grpc-js";
import { MessageSampler } from "grpc-encoding/sampler";
import { loadQuakes, QUAKES_PROTO } from "../quakes/records.js";
import { listen, portOf, replyOf } from "../support/loopback.js";

const folder = mkdtempSync(join(tmpdir(), "dictionaries-"));
const [samples, store] = [join(folder, "samples"), join(folder, "store")];
const { usgs } = grpc.loadPackageDefinition(loadProto(QUAKES_PROTO)) as { usgs: grpc.GrpcObject };
const Quakes = usgs.Quakes as grpc.ServiceClientConstructor;

// The server has two more options than usual.
const sampler = new MessageSampler(samples);
const watching = new AbortController();
const dictionaries = await watchDictionaries(store, { signal: watching.signal });
registerCompressor(zstdDict({ dictionaries }));
const server = createServer({ sampler, serveDictionaries: (_, call) => call.getPeer().startsWith("127.0.0.1:") });
const echo: grpc.handleUnaryCall<object, object> = (call, reply) => reply(null, call.request);
server.addService(Quakes.service, { echo });
const port = await listen(server);

// Clients connect through a proxy that counts the bytes of TCP.
let tcpBytes = 0;
const proxy = createProxy({ noDelay: true }, (near) => {
  const far = connect({ port, host: "127.0.0.1", noDelay: true });
  for (const socket of [near, far]) socket.on("data", (chunk) => (tcpBytes += chunk.length)).on("error", () => {});
  near.pipe(far).pipe(near);
});
await once(proxy.listen(0, "127.0.0.1"), "listening");

/** Echoes `batches` on a new client that has nothing deployed, and gives the bytes of one call. */
async function bytesPerCall(batches: object[], encoding: ClientEncodingOptions): Promise<number> {
  const registry = new Registry();
  for (const compressor of [gzip(), zstdDict()]) registry.registerCompressor(compressor);
  const options = clientOptions({ registry, ...encoding }, { "grpc.use_local_subchannel_pool": 1 });
  const client = new Quakes(`127.0.0.1:${portOf(proxy)}`, grpc.credentials.createInsecure(), options);
  const call = (batch: object): Promise<unknown> => replyOf((done) => client.echo?.(batch, done));
  // The first half lets the client connect and fetch, and the second is measured.
  const half = batches.length >> 1;
  for (const batch of batches.slice(0, half)) await call(batch);
  const before = tcpBytes;
  for (const batch of batches.slice(half)) await call(batch);
  client.close();
  return Math.round((tcpBytes - before) / (batches.length - half));
}

// Two records make about 1 KiB.
const quakes = loadQuakes();
const batches = Array.from({ length: quakes.length >> 1 }, (_, i) => ({ quakes: quakes.slice(2 * i, 2 * i + 2) }));
const [earlier, later] = [batches.filter((_, i) => i % 3 > 0), batches.filter((_, i) => i % 3 === 0)];
const fetching = { ...useCompressor("zstd-dict"), fetchDictionaries: true };

await bytesPerCall(earlier, fetching);
await sampler.close();

// In production this runs on a timer, with a grace time.
const command = fileURLToPath(new URL("../../dist/src/cli/bin.js", import.meta.url));
await promisify(execFile)(process.execPath, [
  command,
  "dictionaries",
  "update",
  samples,
  "--store",
  store,
  "--grace",
  "0s",
]);
while (dictionaries.list().filter(({ state }) => state === "active").length < 2) await sleep(20);

const [withGzip, withDictionary] = [
  await bytesPerCall(later, useCompressor("gzip")),
  await bytesPerCall(later, fetching),
];
assert.ok(withDictionary < withGzip / 2, `${withDictionary} bytes against ${withGzip}`);
console.log(`Dictionaries: a call takes ${withDictionary} bytes of TCP, against ${withGzip} under gzip`);

watching.abort();
server.forceShutdown();
proxy.close();
rmSync(folder, { recursive: true });
