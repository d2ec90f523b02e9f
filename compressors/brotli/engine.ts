import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import { copyOf } from "../../common/bytes.js";
import { EncodingError } from "../../src/plug-in.js";
import { trimmed } from "../support/buffers.js";
import type { Engine } from "../support/create-compressor.js";
import { chunkSizeFor, decodeWithZlib } from "../support/zlib-output.js";

export const brotliEngine: Engine = {
  compress(bytes, level) {
    // The encoder's tables grow with its window: at level 9, the default one costs 15 ms for a message of 4 KiB.
    const windowBits = Math.min(windowBitsFor(bytes.length), constants.BROTLI_DEFAULT_WINDOW);
    const params = { [constants.BROTLI_PARAM_QUALITY]: level, [constants.BROTLI_PARAM_LGWIN]: windowBits };
    return trimmed(brotliCompressSync(bytes, { params, chunkSize: chunkSizeFor(bytes.length) }));
  },

  decompress(bytes, maxBytes) {
    const narrowed = withWindowFor(maxBytes, bytes);
    try {
      return decodeWithZlib("br", brotliDecompressSync, narrowed, maxBytes);
    } catch (error) {
      if (narrowed === bytes || error instanceof EncodingError) throw error;
      // A valid stream that expands past the limit may fail under the narrowed window. Only decoding under its original
      // window tells such a stream from a corrupt one.
      return decodeWithZlib("br", brotliDecompressSync, bytes, maxBytes);
    }
  },
};

/** The smallest window that holds `size` bytes. A window is 16 bytes short of its power of two. */
function windowBitsFor(size: number): number {
  return Math.max(Math.ceil(Math.log2(size + 16)), constants.BROTLI_MIN_WINDOW_BITS);
}

/**
 * The decoder fills its window, up to 16 MiB, before it gives any output to count. A stream reads the same under any
 * window that holds all its output, so this narrows one that is wider than `maxBytes` needs.
 */
function withWindowFor(maxBytes: number, bytes: Uint8Array): Uint8Array {
  // Windows of 18 to 24 bits are written as a set bit, then three bits that count from 17:
  // https://www.rfc-editor.org/rfc/rfc7932#section-9.1
  const first = bytes[0] ?? 0;
  const wanted = Math.max(windowBitsFor(maxBytes) - 17, 1);
  if (!(first & 1) || ((first >>> 1) & 7) <= wanted) return bytes;
  const narrowed = copyOf(bytes);
  narrowed[0] = (first & 0xf1) | (wanted << 1);
  return narrowed;
}
