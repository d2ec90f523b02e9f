import type { CompressorChoice } from "./core/contracts/call-options.js";
import type { CompressorOptions } from "./plug-in.js";

/** The options of the compressor called `Name`. Any value passes for a name with no entry, such as an alias. */
export type OptionsOf<Name extends string> =
  Lowercase<Name> extends keyof CompressorOptions ? CompressorOptions[Lowercase<Name>] : unknown;

/**
 * Compresses with the compressor registered as `name`, or not at all with `"identity"`. An unknown name or a bad option
 * fails the call. Nothing is inherited from the options of the client's default compressor.
 *
 * @example
 * import { useCompressor } from "grpc-encoding";
 * import { clientOptions } from "grpc-encoding/grpc-js";
 *
 * // The default for every call of a client. Pass these options to the client's constructor.
 * const options = clientOptions(useCompressor("gzip"));
 *
 * // The options of one call, which override that default.
 * const callOptions = { deadline: Date.now() + 5000, ...useCompressor("gzip", { level: 9 }) };
 */
export function useCompressor<Name extends string>(
  name: Name,
  options?: OptionsOf<Name>,
): { compressor: CompressorChoice } {
  return { compressor: { name, options } };
}
