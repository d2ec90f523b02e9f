/** The exports that are the same on every platform. */

// gzip and deflate are registered from the start, so the main entry must bring the types of their options.
import "../compressors/deflate/index.js";
import "../compressors/gzip/index.js";

export type * from "./compressor-options.js";
export type { CompressorChoice, EncodingOptions } from "./core/contracts/call-options.js";
export { callContentSubtype, forceCodec } from "./core/contracts/call-options.js";
export type { BinaryForm, Codec } from "./core/contracts/codec.js";
export type {
  CallInfo,
  CallMetadata,
  Compressor,
  Dictionary,
  DictionarySource,
  ResolvedOptions,
} from "./core/contracts/compressor.js";
export { EncodingError } from "./core/contracts/errors.js";
export type { MessageType } from "./core/contracts/message-type.js";
export { Registry } from "./core/contracts/registry.js";
export type { WorkerRecipe } from "./core/contracts/worker-recipe.js";
export type { Encoder } from "./core/prepare/encoder.js";
export { PreparedMsg } from "./core/prepare/prepared-msg.js";
export { uncompressed } from "./core/send/uncompressed.js";
export { messageType } from "./generated-code.js";
export { getCodec, getCompressor, globalRegistry, registerCodec, registerCompressor } from "./globals/registry.js";
export { useCompressor } from "./use-compressor.js";
