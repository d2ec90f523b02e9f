import type { Compressor } from "../../src/plug-in.js";
import { type CompressorSettings, createCompressor, type LevelOptions } from "../support/create-compressor.js";
import { KIB, type Levels } from "../support/levels.js";
import { brotliEngine } from "./engine.js";

export type { CompressorSettings, LevelOptions };

declare module "../../src/plug-in.js" {
  interface CompressorOptions {
    br: LevelOptions;
  }
}

const LEVELS: Levels = {
  min: 0,
  max: 11,
  default: 4,
  offloadBytes(level) {
    if (level <= 1) return 32 * KIB;
    if (level <= 3) return 8 * KIB;
    return level <= 9 ? 4 * KIB : 0;
  },
};

/**
 * Creates the compressor for the `br` encoding (https://www.rfc-editor.org/rfc/rfc7932). The level is brotli's quality,
 * from 0 to 11. The default is 4, since brotli's own default of 11 is too slow for RPC.
 *
 * @example
 * import { registerCompressor, useCompressor } from "grpc-encoding";
 * import { brotli } from "grpc-encoding/compressors/brotli";
 *
 * registerCompressor(brotli());
 * const callOptions = useCompressor("br", { level: 5 });
 */
export function brotli(settings?: CompressorSettings): Compressor<LevelOptions> {
  return createCompressor({ id: "brotli", name: "br", levels: LEVELS, engine: brotliEngine }, settings);
}
