/** Spans that go to an OpenTelemetry Collector as zstd. */

import assert from "node:assert/strict";
import * as grpc from "@grpc/grpc-js";
import { BasicTracerProvider, BatchSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { registerCompressor, useCompressor } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions } from "grpc-encoding/grpc-js";
import { batchOf } from "../support/batches.js";
import { sink } from "../support/sink.js";
import { otlpExporter } from "./exporter.js";

registerCompressor(zstd());
const collector = await sink();

const options = clientOptions(useCompressor("zstd"));
const exporter = otlpExporter(new grpc.Client(collector.address, grpc.credentials.createInsecure(), options));
const provider = new BasicTracerProvider({ spanProcessors: [new BatchSpanProcessor(exporter)] });
const tracer = provider.getTracer("quakes");

const { quakes } = batchOf(200);
for (const quake of quakes) tracer.startSpan("review", { attributes: { ...quake } }).end();
await provider.forceFlush();
for (const { url } of quakes) collector.assertZstd("/opentelemetry.proto.collector.trace.v1.TraceService/Export", url);

// An export that fails is reported.
collector.close();
tracer.startSpan("late").end();
await assert.rejects(provider.forceFlush());

await provider.shutdown();
console.log("OTLP: the spans were compressed");
