import { deflateEngine } from "#flate-engine";
import type { Compressor } from "../../src/plug-in.js";
import { type CompressorSettings, createCompressor, type LevelOptions } from "../support/create-compressor.js";
import { DEFLATE_LEVELS } from "./levels.js";

export type { CompressorSettings, LevelOptions };

declare module "../../src/plug-in.js" {
  interface CompressorOptions {
    deflate: LevelOptions;
  }
}

/**
 * Creates the compressor for the `deflate` encoding, by which gRPC means the zlib format
 * (https://www.rfc-editor.org/rfc/rfc1950). Levels run from 0 to 9, and the default is 6.
 *
 * @example
 * import { registerCompressor } from "grpc-encoding";
 * import { deflate } from "grpc-encoding/compressors/deflate";
 *
 * // deflate is registered from the start. Registering it again changes its default level.
 * registerCompressor(deflate({ level: 1 }));
 */
export function deflate(settings?: CompressorSettings): Compressor<LevelOptions> {
  return createCompressor({ id: "deflate", name: "deflate", levels: DEFLATE_LEVELS, engine: deflateEngine }, settings);
}
