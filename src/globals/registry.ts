import { proto } from "../../codecs/proto/proto.js";
import { deflate } from "../../compressors/deflate/index.js";
import { gzip } from "../../compressors/gzip/index.js";
import type { Codec } from "../core/contracts/codec.js";
import type { Compressor } from "../core/contracts/compressor.js";
import { Registry } from "../core/contracts/registry.js";

/** The registry of every client, server and encoder that names no other. It starts with proto, gzip and deflate. */
export const globalRegistry: Registry = new Registry();
globalRegistry.registerCodec(proto());
globalRegistry.registerCompressor(gzip());
globalRegistry.registerCompressor(deflate());

/**
 * Adds a codec to `globalRegistry`, in place of any of the same name. Throws for an invalid name.
 *
 * @example
 * import { registerCodec } from "grpc-encoding";
 * import { protoJson } from "grpc-encoding/codecs/json";
 * import { loadProto } from "grpc-encoding/codecs/proto";
 *
 * // Servers now answer `application/grpc+json`, and calls can ask for it with `callContentSubtype("json")`.
 * registerCodec(protoJson(loadProto("quakes.proto")));
 */
export function registerCodec(codec: Codec): void {
  globalRegistry.registerCodec(codec);
}

/**
 * The codec called `name`, in any case, in `globalRegistry`.
 *
 * @example
 * import { getCodec } from "grpc-encoding";
 *
 * console.log(getCodec("PROTO")?.name); // "proto"
 */
export function getCodec(name: string): Codec | undefined {
  return globalRegistry.getCodec(name);
}

/**
 * Adds a compressor to `globalRegistry`, in place of any of the same name. Throws for an invalid name.
 *
 * @example
 * import { registerCompressor } from "grpc-encoding";
 * import { zstd } from "grpc-encoding/compressors/zstd";
 *
 * // Clients and servers now accept zstd, and calls can send it with `useCompressor("zstd")`.
 * registerCompressor(zstd());
 */
export function registerCompressor<Options>(compressor: Compressor<Options>): void {
  globalRegistry.registerCompressor(compressor);
}

/**
 * The compressor called `name`, in any case, in `globalRegistry`.
 *
 * @example
 * import { getCompressor } from "grpc-encoding";
 *
 * console.log(getCompressor("gzip")?.name); // "gzip"
 */
export function getCompressor(name: string): Compressor | undefined {
  return globalRegistry.getCompressor(name);
}
