import { quote } from "../../common/error-text.js";
import { editDistance } from "../core/contracts/nearest.js";
import type { EncoderOptions } from "./encoder-options.js";
import { warnOnce } from "./warnings.js";

/** Lists every key of `Options`, so that the compiler notices one that is added there and forgotten here. */
export type KnownOptions<Options> = Readonly<Record<keyof Options, true>>;

/** The keys of `EncoderOptions`, which clients and servers take too. */
export const ENCODER_OPTIONS: KnownOptions<EncoderOptions> = {
  contentSubtype: true,
  codec: true,
  compressor: true,
  registry: true,
  pool: true,
  compressMinBytes: true,
};

/**
 * Warns, once for each owner and key, of options that nothing reads. Throwing would break programs that have run with
 * such an option. `owner` is a noun with its article, such as "a client".
 */
export function warnOfUnknownOptions(owner: string, options: object, known: object): void {
  for (const key of Object.keys(options)) {
    if (Object.hasOwn(known, key)) continue;
    const distanceOf = (name: string): number => editDistance(key.toLowerCase(), name.toLowerCase());
    const nearest = Object.keys(known).reduce((best, name) => (distanceOf(name) < distanceOf(best) ? name : best));
    const message = `${quote(key)} is not an option of ${owner}, and is ignored; the nearest is "${nearest}"`;
    warnOnce("GRPC_ENCODING_UNKNOWN_OPTION", message);
  }
}
