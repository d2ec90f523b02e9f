/** Compiles only if every `declare module` addition has merged: the built-ins', a user's, and those to grpc-js. */

import type * as grpc from "@grpc/grpc-js";
import { type PreparedMsg, useCompressor } from "grpc-encoding";
import "grpc-encoding/compressors/zstd";
import "grpc-encoding/grpc-js";

// In this order, the second is lost if the main entry exports the interface by name.
declare module "grpc-encoding" {
  interface CompressorOptions {
    lz4: { acceleration: number };
  }
}

declare module "grpc-encoding/plug-in" {
  interface CompressorOptions {
    lzma: { preset: number };
  }
}

useCompressor("zstd", { level: 1 });
useCompressor("lz4", { acceleration: 1 });
useCompressor("lzma", { preset: 1 });
// @ts-expect-error
useCompressor("zstd", { level: "high" });
// @ts-expect-error
useCompressor("lz4", { acceleration: "high" });
// @ts-expect-error
useCompressor("lzma", { preset: "high" });

export const options: grpc.CallOptions = { deadline: 0, compressor: useCompressor("zstd").compressor };

export function upload(call: grpc.ClientWritableStream<string>, prepared: PreparedMsg<string>): void {
  call.write(prepared);
}
