import type { Codec } from "./codec.js";

/** A compressor's name, and the options to use it with. */
export interface CompressorChoice {
  readonly name: string;
  readonly options?: unknown;
}

/**
 * How to encode a call's messages. Spread these from `callContentSubtype`, `forceCodec` and `useCompressor`. A call
 * that sets either of the first two inherits neither from its client.
 */
export interface EncodingOptions {
  readonly contentSubtype?: string;
  readonly codec?: Codec;
  readonly compressor?: CompressorChoice;
}

/**
 * Encodes with the codec registered as `name`, under `application/grpc+name`. An unknown name fails the call.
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
 * Encodes with `codec`, registered or not. Its name goes in the header unless `callContentSubtype` gives another.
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
