import { type Compressor, EncodingError, Status } from "../../src/plug-in.js";
import {
  type CompressorSettings,
  createCompressor,
  type Engine,
  type LevelOptions,
} from "../support/create-compressor.js";
import { KIB, type Levels } from "../support/levels.js";
import { loadAddon } from "../support/load-addon.js";
import { type BlockCodec, decodeStream, encodeStream } from "./framing.js";

export type { CompressorSettings, LevelOptions };

declare module "../../src/plug-in.js" {
  interface CompressorOptions {
    snappy: LevelOptions;
  }
}

const LEVELS: Levels = { min: 1, max: 1, default: 1, offloadBytes: () => 64 * KIB };

/**
 * Creates the compressor for the `snappy` encoding, in the framed format that Go peers use. Its only level is 1. This
 * function loads the `snappy` package, and throws if the package is not installed.
 *
 * @example
 * import { registerCompressor, useCompressor } from "grpc-encoding";
 * import { snappy } from "grpc-encoding/compressors/snappy";
 *
 * registerCompressor(snappy());
 * const callOptions = useCompressor("snappy");
 */
export function snappy(settings?: CompressorSettings): Compressor<LevelOptions> {
  const codec = loadBlockCodec();
  const engine: Engine = {
    compress: (bytes) => encodeStream(codec, bytes),
    decompress: (bytes, maxBytes) => decodeStream(codec, bytes, maxBytes),
  };
  return createCompressor({ id: "snappy", name: "snappy", levels: LEVELS, engine }, settings);
}

function loadBlockCodec(): BlockCodec {
  try {
    const codec = loadAddon<BlockCodec>("snappy");
    // Only versions before 7 have this export, and they refuse any Uint8Array but a Buffer.
    if ("isValidCompressed" in codec) throw new Error("The installed version is older than 7");
    return codec;
  } catch (cause) {
    const details = 'snappy() needs version 7 or later of the package "snappy"; run npm install snappy@7';
    throw new EncodingError(Status.INTERNAL, details, { cause });
  }
}
