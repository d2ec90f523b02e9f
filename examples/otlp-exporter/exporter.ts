import type * as grpc from "@grpc/grpc-js";
import { type ExportResult, ExportResultCode } from "@opentelemetry/core";
import { ProtobufTraceSerializer } from "@opentelemetry/otlp-transformer";
import type { ReadableSpan, SpanExporter } from "@opentelemetry/sdk-trace-base";

const EXPORT = "/opentelemetry.proto.collector.trace.v1.TraceService/Export";
const TIMEOUT_MILLIS = 10_000;

const serialize = (spans: ReadableSpan[]): Buffer => Buffer.from(ProtobufTraceSerializer.serializeRequest(spans) ?? []);

/**
 * Exports spans as OTLP through any grpc-js client, such as one with `clientOptions`. Unlike OpenTelemetry's own exporter,
 * it reads no environment variable and does not retry.
 */
export function otlpExporter(client: grpc.Client): SpanExporter {
  return {
    export(spans: ReadableSpan[], done: (result: ExportResult) => void): void {
      const options = { deadline: Date.now() + TIMEOUT_MILLIS };
      const { deserializeResponse } = ProtobufTraceSerializer;
      client.makeUnaryRequest(EXPORT, serialize, deserializeResponse, spans, options, (failure, reply) => {
        const { rejectedSpans, errorMessage } = reply?.partialSuccess ?? {};
        const error = rejectedSpans ? new Error(`${rejectedSpans} spans were rejected: ${errorMessage}`) : failure;
        done(error ? { code: ExportResultCode.FAILED, error } : { code: ExportResultCode.SUCCESS });
      });
    },
    shutdown: async () => client.close(),
  };
}
