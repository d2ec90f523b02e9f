import type { Codec } from "./codec.js";

/** A compressor's name, and the options to use it with. */
export interface CompressorChoice {
  readonly name: string;
  readonly options?: unknown;
}

/**
 * How to encode a call's messages. Build these options by spreading the results of `callContentSubtype`, `forceCodec`
 * and `useCompressor`. A call that sets `contentSubtype` or `codec` inherits neither of the two from its client.
 */
export interface EncodingOptions {
  readonly contentSubtype?: string;
  readonly codec?: Codec;
  readonly compressor?: CompressorChoice;
}

/**
 * Returns the options that encode with the codec registered as `name`, under the content-type
 * `application/grpc+<name>`. An unknown name fails the call.
 *
 * @example
 * import { callContentSubtype, registerCodec, useCompressor } from "grpc-encoding";
 * import { plainJson } from "grpc-encoding/codecs/json";
 *
 * registerCodec(plainJson());
 * const callOptions = { ...callContentSubtype("json"), ...useCompressor("gzip") };
 */
export function callContentSubtype(name: string): { contentSubtype: string } {
  return { contentSubtype: name };
}

/**
 * Returns the options that encode with `codec`, whether or not it is registered. The codec's name is sent as the
 * content subtype, unless `callContentSubtype` gives another.
 *
 * @example
 * import { forceCodec } from "grpc-encoding";
 * import { plainJson } from "grpc-encoding/codecs/json";
 * import { clientOptions } from "grpc-encoding/grpc-js";
 *
 * const options = clientOptions(forceCodec(plainJson()));
 */
export function forceCodec(codec: Codec): { codec: Codec } {
  return { codec };
}
