/** OpenTelemetry metrics for encoding, checked against the bytes on the wire. */

import assert from "node:assert/strict";
import { gunzipSync } from "node:zlib";
import * as grpc from "@grpc/grpc-js";
import type { Attributes } from "@opentelemetry/api";
import { type DataPoint, MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { useCompressor } from "grpc-encoding";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { Batch, QuakesClient, type QuakesServer, QuakesService } from "../generated/grpc-js/quakes.js";
import { batchOf } from "../support/batches.js";
import { listen, replyOf } from "../support/loopback.js";
import { wiretap } from "../support/wiretap.js";
import { recordEncodingMetrics } from "./metrics.js";

/** Stands in for an exporter. */
class OnDemandReader extends MetricReader {
  protected override async onForceFlush(): Promise<void> {}
  protected override async onShutdown(): Promise<void> {}
}

const reader = new OnDemandReader();
recordEncodingMetrics(new MeterProvider({ readers: [reader] }).getMeter("grpc-encoding"));

const handlers: Pick<QuakesServer, "echo"> = { echo: (call, reply) => reply(null, call.request) };
const server = createServer();
server.addService(QuakesService, handlers);
const tap = await wiretap(await listen(server));
const client = new QuakesClient(tap.address, grpc.credentials.createInsecure(), clientOptions());

function echoWith(compressor: string): Promise<Batch> {
  const batch = Batch.fromPartial(batchOf(500));
  return replyOf((done) => client.echo(batch, new grpc.Metadata(), useCompressor(compressor), done));
}

await echoWith("gzip");
const [frame] = tap.last.request.frames;
assert(frame?.compressed);
await assert.rejects(echoWith("unregistered"));

const { resourceMetrics } = await reader.collect();
const metrics = resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);

function reading(name: string, wanted: Attributes): unknown {
  const points: DataPoint<unknown>[] = metrics.find(({ descriptor }) => descriptor.name === name)?.dataPoints ?? [];
  return points.find(({ attributes }) => Object.keys(wanted).every((key) => attributes[key] === wanted[key]))?.value;
}

for (const operation of ["send", "receive"]) {
  const request = { operation, method: "/usgs.Quakes/Echo", direction: "request", codec: "proto", encoding: "gzip" };
  assert.equal(reading("grpc_encoding.wire", request), frame.payload.length);
  assert.equal(reading("grpc_encoding.uncompressed", request), gunzipSync(frame.payload).length);
  assert(reading("grpc_encoding.duration", { ...request, stage: "compressor" }));
}
assert.equal(reading("grpc_encoding.failures", { code: grpc.status.INTERNAL }), 1);
assert.equal(reading("grpc_encoding.pool.workers", {}), 1);

client.close();
tap.close();
server.forceShutdown();
console.log("OpenTelemetry: the metrics match the wire");
