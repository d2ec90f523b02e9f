import type { Compressor } from "../../src/plug-in.js";
import {
  type CompressorSettings,
  createCompressor,
  type Engine,
  type LevelOptions,
} from "../support/create-compressor.js";
import { decompress } from "./decompress.js";
import type { ZstdEngineName } from "./engine.js";
import { ZSTD_LEVELS } from "./levels.js";
import { loadEngine } from "./load-engine.js";

export type { LevelOptions, ZstdEngineName };

declare module "../../src/plug-in.js" {
  interface CompressorOptions {
    zstd: LevelOptions;
  }
}

/** What `zstd` takes. */
export interface ZstdSettings extends CompressorSettings {
  /** The library to run on. Default: the best one present. */
  readonly engine?: ZstdEngineName;
}

/** What `zstd` gives. */
export interface ZstdCompressor extends Compressor<LevelOptions> {
  /** The library that this compressor runs on. */
  readonly engine: ZstdEngineName;
}

/**
 * Creates the compressor for the `zstd` encoding (https://www.rfc-editor.org/rfc/rfc8878). Levels run from -7 to 22,
 * and the default is 3. This function loads the engine, and throws if none is available.
 *
 * @example
 * import { registerCompressor, useCompressor } from "grpc-encoding";
 * import { zstd } from "grpc-encoding/compressors/zstd";
 *
 * registerCompressor(zstd());
 * const callOptions = useCompressor("zstd", { level: 6 });
 */
export function zstd(settings?: ZstdSettings): ZstdCompressor {
  const library = loadEngine(settings?.engine);
  const engine: Engine = {
    compress: library.compress,
    decompress: (bytes, maxBytes) => decompress(library, bytes, maxBytes),
  };
  const format = { id: "zstd", name: "zstd", levels: ZSTD_LEVELS, engine, extraSettings: ["engine"] };
  return { ...createCompressor(format, settings), engine: library.name };
}
