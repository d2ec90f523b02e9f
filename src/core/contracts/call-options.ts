import type { Codec } from "./codec.js";

/**
 * The options of each compressor, by name. Importing a compressor adds its entry, and so can a third party:
 * `declare module "grpc-encoding" { interface CompressorOptions { lz4: Lz4Options } }`.
 */
export interface CompressorOptions {
  identity: undefined;
}

/** The options of the compressor called `Name`. Any value passes for a name with no entry, such as an alias. */
export type OptionsOf<Name extends string> =
  Lowercase<Name> extends keyof CompressorOptions ? CompressorOptions[Lowercase<Name>] : unknown;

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

/** Encodes with the codec registered as `name`, under `application/grpc+name`. An unknown name fails the call. */
export function callContentSubtype(name: string): { contentSubtype: string } {
  return { contentSubtype: name };
}

/** Encodes with `codec`, registered or not. Its name goes in the header unless `callContentSubtype` gives another. */
export function forceCodec(codec: Codec): { codec: Codec } {
  return { codec };
}

/**
 * Compresses with the compressor registered as `name`, or not at all with `"identity"`. An unknown name or a bad option
 * fails the call. Nothing is inherited from the options of the client's default compressor.
 */
export function useCompressor<Name extends string>(
  name: Name,
  options?: OptionsOf<Name>,
): { compressor: CompressorChoice } {
  return { compressor: { name, options } };
}
