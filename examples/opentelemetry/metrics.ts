import { subscribe } from "node:diagnostics_channel";
import type { Meter } from "@opentelemetry/api";
import type { EncoderPoolEvent, EncodingFailureEvent, EncodingMessageEvent } from "grpc-encoding";

/** Feeds `meter` from three of the package's diagnostics channels, for the life of the process. */
export function recordEncodingMetrics(meter: Meter): void {
  const uncompressed = meter.createCounter("grpc_encoding.uncompressed", { unit: "By" });
  const wire = meter.createCounter("grpc_encoding.wire", { unit: "By" });
  const duration = meter.createHistogram("grpc_encoding.duration", { unit: "ms" });
  const failures = meter.createCounter("grpc_encoding.failures");
  const queued = meter.createGauge("grpc_encoding.pool.queued", { unit: "By" });
  const workers = meter.createGauge("grpc_encoding.pool.workers");

  on<EncodingMessageEvent>("grpc-encoding:message", (event) => {
    const { operation, method, direction, codec, encoding } = event;
    const attributes = { operation, method, direction, codec, encoding };
    uncompressed.add(event.uncompressedBytes, attributes);
    wire.add(event.wireBytes, attributes);
    duration.record(event.codecMillis, { ...attributes, stage: "codec" });
    duration.record(event.compressorMillis, { ...attributes, stage: "compressor" });
  });

  on<EncodingFailureEvent>("grpc-encoding:failure", ({ method, error }) =>
    failures.add(1, { method, code: error.code }),
  );

  on<EncoderPoolEvent>("grpc-encoding:pool", (event) => {
    queued.record(event.queuedBytes);
    workers.record(event.workers);
  });
}

/** Node types every channel's events as `unknown`. */
function on<Event>(name: string, listener: (event: Event) => void): void {
  subscribe(name, (event) => listener(event as Event));
}
