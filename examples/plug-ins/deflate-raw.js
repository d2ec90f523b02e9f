// @ts-check
// This is JavaScript because workers import it with none of the main thread's loaders.

import { constants as limits } from "node:buffer";
import { constants, deflateRawSync, inflateRawSync } from "node:zlib";
import { tooLarge } from "grpc-encoding/plug-in";

const STRATEGIES = { default: constants.Z_DEFAULT_STRATEGY, huffman: constants.Z_HUFFMAN_ONLY };

/** @typedef {{ strategy?: "default" | "huffman" }} DeflateRawOptions */

/**
 * The `deflate-raw` compressor: DEFLATE with no header and no checksum.
 *
 * @param {{ level?: number }} settings
 * @returns {import("grpc-encoding/plug-in").Compressor<DeflateRawOptions>}
 */
export function deflateRaw({ level = 6 } = {}) {
  return {
    name: "deflate-raw",

    // Each worker imports this module and calls `deflateRaw({ level })`.
    worker: { module: import.meta.url, export: "deflateRaw", settings: { level } },

    resolve({ strategy = "default" } = {}) {
      if (!Object.hasOwn(STRATEGIES, strategy)) throw new RangeError('strategy must be "default" or "huffman"');
      return { options: { strategy }, key: strategy, offloadBytes: 8 * 1024 };
    },

    compress: (bytes, { strategy = "default" } = {}) =>
      deflateRawSync(bytes, { level, strategy: STRATEGIES[strategy] }),

    decompress(bytes, maxBytes) {
      try {
        return inflateRawSync(bytes, { maxOutputLength: Math.min(Math.max(maxBytes, 1), limits.MAX_LENGTH) });
      } catch (cause) {
        throw cause instanceof RangeError ? tooLarge("deflate-raw", maxBytes) : cause;
      }
    },
  };
}
