import { proto } from "../../codecs/proto/proto.js";
import { deflate } from "../../compressors/deflate/index.js";
import { gzip } from "../../compressors/gzip/index.js";
import type { Codec } from "../core/contracts/codec.js";
import type { Compressor } from "../core/contracts/compressor.js";
import { Registry } from "../core/contracts/registry.js";

/**
 * The registry that clients, servers and encoders use unless they are given another. It starts with the codec proto,
 * and the compressors gzip and deflate.
 */
export const globalRegistry: Registry = new Registry();
globalRegistry.registerCodec(proto());
globalRegistry.registerCompressor(gzip());
globalRegistry.registerCompressor(deflate());

/**
 * Adds a codec to `globalRegistry`, replacing any codec of the same name. Throws for an invalid name.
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
 * Looks up a codec in `globalRegistry`. The case of `name` is ignored.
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
 * Adds a compressor to `globalRegistry`, replacing any compressor of the same name. Throws for an invalid name.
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
 * Looks up a compressor in `globalRegistry`. The case of `name` is ignored.
 *
 * @example
 * import { getCompressor } from "grpc-encoding";
 *
 * console.log(getCompressor("gzip")?.name); // "gzip"
 */
export function getCompressor(name: string): Compressor | undefined {
  return globalRegistry.getCompressor(name);
}
