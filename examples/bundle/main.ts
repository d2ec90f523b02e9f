/** Bundles a server with esbuild, as ESM and as CommonJS, and runs it with and without a bundle of the worker. */

import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import * as grpc from "@grpc/grpc-js";
import { build } from "esbuild";
import { callContentSubtype, registerCodec, registerCompressor, useCompressor } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions } from "grpc-encoding/grpc-js";
import { file_quakes } from "../generated/es/quakes_pb.js";
import { Batch, QuakesClient } from "../generated/grpc-js/quakes.js";
import { QUAKES_PROTO } from "../quakes/records.js";
import { batchOf } from "../support/batches.js";
import { replyOf } from "../support/loopback.js";
import { wiretap } from "../support/wiretap.js";

const here = fileURLToPath(new URL(".", import.meta.url));
// zstd's native addon is not bundled, so the output has to be where Node can find that package.
const outdir = fileURLToPath(new URL("../generated/bundle", import.meta.url));

/** grpc-js is CommonJS and requires Node's own modules, which ESM output cannot do unaided. */
const DEFINE_REQUIRE = 'const require = process.getBuiltinModule("module").createRequire(import.meta.url);';

const FORMATS = [
  { format: "esm", extension: ".mjs", banner: DEFINE_REQUIRE },
  { format: "cjs", extension: ".cjs", banner: "" },
] as const;

const CASES = [
  { options: useCompressor("gzip"), contentType: "application/grpc", encoding: "gzip" },
  { options: useCompressor("zstd"), contentType: "application/grpc", encoding: "zstd" },
  { options: callContentSubtype("json"), contentType: "application/grpc+json", encoding: undefined },
] as const;

registerCodec(protoJson(file_quakes));
registerCompressor(zstd());
const batch = batchOf(500);

/** Runs a bundled server through `CASES`, and tells for which it used workers and how often it warned. */
async function exercise(script: string, ...args: string[]): Promise<{ usedWorkers: boolean[]; warnings: number }> {
  const server = fork(script, [QUAKES_PROTO, ...args], { execArgv: [], stdio: ["ignore", "inherit", "pipe", "ipc"] });
  assert(server.stderr);
  const stderr = text(server.stderr);
  const [port] = await Promise.race([once(server, "message"), stderr.then((output) => assert.fail(output))]);
  const tap = await wiretap(port);
  const client = new QuakesClient(tap.address, grpc.credentials.createInsecure(), clientOptions());
  const usedWorkers: boolean[] = [];
  for (const { options, contentType, encoding } of CASES) {
    // Until a worker has started, the server does the work itself.
    let used = false;
    for (let tries = args.length > 0 ? 200 : 1; tries > 0 && !used; tries--) {
      await replyOf((done) => client.echo(Batch.fromPartial(batch), new grpc.Metadata(), options, done));
      tap.last.response.assert({ contentType, encoding, messages: [batch] });
      server.send("report");
      [used] = await once(server, "message");
    }
    usedWorkers.push(used);
  }
  client.close();
  tap.close();
  server.disconnect();
  return { usedWorkers, warnings: (await stderr).split("Warning: ").length - 1 };
}

for (const { format, extension, banner } of FORMATS) {
  await build({
    entryPoints: { server: "./server.js", worker: "grpc-encoding/worker" },
    absWorkingDir: here,
    outdir,
    outExtension: { ".js": extension },
    bundle: true,
    platform: "node",
    format,
    banner: { js: banner },
    // The package checks for itself whether it has an import.meta.url.
    logOverride: { "empty-import-meta": "silent" },
  });
  const [server, worker] = [`${outdir}/server${extension}`, `${outdir}/worker${extension}`];
  assert.deepEqual(await exercise(server, worker), { usedWorkers: [true, true, true], warnings: 0 });
  assert.deepEqual(await exercise(server), { usedWorkers: [false, false, false], warnings: 1 });
}

console.log("esbuild: both formats ran on workers with workerUrl, and inline after one warning without it");
