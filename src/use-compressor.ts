import type { CompressorChoice } from "./core/contracts/call-options.js";
import type { CompressorOptions } from "./plug-in.js";

/** The options of the compressor called `Name`. If `CompressorOptions` lacks the name, any value is accepted. */
export type OptionsOf<Name extends string> =
  Lowercase<Name> extends keyof CompressorOptions ? CompressorOptions[Lowercase<Name>] : unknown;

/**
 * Returns the options that compress with the compressor registered as `name`. The name `"identity"` turns compression
 * off. An unknown name or a bad option fails the call. A call that chooses a compressor inherits none of the options of
 * its client's default compressor.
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
