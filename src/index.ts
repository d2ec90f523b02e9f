export type { CompressorChoice, CompressorOptions, EncodingOptions } from "./core/call-options.js";
export { callContentSubtype, forceCodec, useCompressor } from "./core/call-options.js";
export { EncodingError } from "./core/errors.js";
export { messageType } from "./message-types.js";
