import { gzipEngine } from "#flate-engine";
import type { Compressor } from "../../src/plug-in.js";
import { DEFLATE_LEVELS } from "../deflate/levels.js";
import { type CompressorSettings, createCompressor, type LevelOptions } from "../support/create-compressor.js";

export type { CompressorSettings, LevelOptions };

declare module "../../src/plug-in.js" {
  interface CompressorOptions {
    gzip: LevelOptions;
  }
}

/**
 * Creates the compressor for the `gzip` encoding (https://www.rfc-editor.org/rfc/rfc1952). Levels run from 0 to 9, and
 * the default is 6.
 *
 * @example
 * import { registerCompressor } from "grpc-encoding";
 * import { gzip } from "grpc-encoding/compressors/gzip";
 *
 * // gzip is registered from the start. Registering it again changes its default level.
 * registerCompressor(gzip({ level: 1 }));
 */
export function gzip(settings?: CompressorSettings): Compressor<LevelOptions> {
  return createCompressor({ id: "gzip", name: "gzip", levels: DEFLATE_LEVELS, engine: gzipEngine }, settings);
}
