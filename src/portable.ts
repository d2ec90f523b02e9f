/** The exports that are the same on every platform. */

// These two are registered from the start, so the types of their options come with the main entry.
import "../compressors/deflate/index.js";
import "../compressors/gzip/index.js";

export { uncompressed } from "./core/accept.js";
export type { CompressorChoice, CompressorOptions, EncodingOptions } from "./core/call-options.js";
export { callContentSubtype, forceCodec, useCompressor } from "./core/call-options.js";
export type { BinaryForm, Codec } from "./core/codec.js";
export type {
  CallInfo,
  CallMetadata,
  Compressor,
  Dictionary,
  DictionarySource,
  ResolvedOptions,
} from "./core/compressor.js";
export type { Encoder } from "./core/encoder.js";
export { EncodingError } from "./core/errors.js";
export type { MessageType } from "./core/message-type.js";
export { PreparedMsg } from "./core/prepared-msg.js";
export { Registry } from "./core/registry.js";
export type { WorkerRecipe } from "./core/worker-recipe.js";
export { getCodec, getCompressor, globalRegistry, registerCodec, registerCompressor } from "./global-registry.js";
export { messageType } from "./message-types.js";
