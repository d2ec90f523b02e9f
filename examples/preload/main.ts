/** Runs app.js, unchanged, under `grpc-encoding/register`. Its clients then send zstd, and its server accepts zstd. */

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import * as grpc from "@grpc/grpc-js";
import { registerCompressor, useCompressor } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions, wasCompressed } from "grpc-encoding/grpc-js";
import { replyOf } from "../support/loopback.js";
import { sink } from "../support/sink.js";

registerCompressor(zstd());
const script = fileURLToPath(new URL("app.js", import.meta.url));
const same = (bytes: Buffer): Buffer => bytes;

for (const flag of ["--import", "--require"]) {
  const backend = await sink();
  const app = spawn(process.execPath, [flag, "grpc-encoding/register", script, backend.address], {
    env: { ...process.env, GRPC_ENCODING: "zstd,gzip" },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const [port] = await Promise.race([once(app.stdout, "data"), once(app, "exit")]);
  backend.assertZstd("/opentelemetry.proto.collector.trace.v1.TraceService/Export", "europe-");
  backend.assertZstd("/google.cloud.location.Locations/GetLocation", "europe-");

  const options = clientOptions(useCompressor("zstd"));
  const client = new grpc.Client(`127.0.0.1:${Number.parseInt(port, 10)}`, grpc.credentials.createInsecure(), options);
  const request = Buffer.alloc(1000, "quake ");
  const reply = await replyOf<Buffer>((done) =>
    client.makeUnaryRequest("/example.Bytes/Echo", same, same, request, done),
  );
  assert(reply.equals(request) && wasCompressed(reply));

  client.close();
  backend.close();
  app.stdin.end();
}
console.log("Preload: the OTLP exporter and google-gax sent zstd, and a plain server accepted it");
