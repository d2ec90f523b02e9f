/** What the compiler refuses. Nothing here is ever called. */

import type * as grpc from "@grpc/grpc-js";
import { type PreparedMsg, useCompressor } from "grpc-encoding";
import "grpc-encoding/compressors/zstd";
import { encoderOf } from "grpc-encoding/grpc-js";
import type { Batch, Query, Summary } from "../generated/grpc-js/quakes.js";

declare const summary: Summary;
declare const preparedSummary: PreparedMsg<Summary>;

export function onClient(
  upload: grpc.ClientWritableStream<Batch>,
  sync: grpc.ClientDuplexStream<Batch, Summary>,
): void {
  // @ts-expect-error: a prepared message of another type
  upload.write(preparedSummary);
  // @ts-expect-error: the same, unprepared
  upload.write(summary);
  // @ts-expect-error: a client's encoder is for requests
  encoderOf(sync).prepare(summary);
  // @ts-expect-error: a level is a number
  useCompressor("zstd", { level: "high" });
}

export function onServer(
  get: grpc.ServerUnaryCall<Summary, Batch>,
  list: grpc.ServerWritableStream<Query, Batch>,
): void {
  // @ts-expect-error: a handler's encoder is for replies
  encoderOf(get).prepare(get.request);
  // @ts-expect-error: a prepared message of another type
  list.write(preparedSummary);
}
