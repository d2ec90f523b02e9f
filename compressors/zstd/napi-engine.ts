import { allocate, copyOf } from "../../common/bytes.js";
import { messageOf } from "../../common/error-text.js";
import type { Dictionary } from "../../src/plug-in.js";
import { SCRATCH_BYTES, scratch, trimmed } from "../common/buffers.js";
import { loadAddon } from "../common/load-addon.js";
import { decodingDigestBytes, digests, encodingDigestBytes } from "./digests.js";
import type { DictionaryEngine } from "./engine.js";

/** The part of `zstd-napi/binding` in use. It is optional, so the build cannot count on its types. */
interface Binding {
  CCtx: new () => {
    compress(output: Uint8Array, input: Uint8Array, level: number): number;
    compressUsingCDict(output: Uint8Array, input: Uint8Array, digest: object): number;
  };
  DCtx: new () => {
    decompress(output: Uint8Array, input: Uint8Array): number;
    decompressUsingDDict(output: Uint8Array, input: Uint8Array, digest: object): number;
  };
  CDict: new (dictionary: Uint8Array, level: number) => object;
  DDict: new (dictionary: Uint8Array) => object;
  compressBound(size: number): number;
}

/** A context keeps the tables of its largest message, hundreds of MiB at high levels, so larger ones get their own. */
const MAX_SHARED_CONTEXT_INPUT = 1024 * 1024;
/** Room for output starts at this multiple of the input, so a false content size allocates little. */
const FIRST_RATIO = 32;
/** Decoding starts again with this much more room, so all attempts together stay linear in the output. */
const GROWTH = 4;

/** Synchronous, with reused contexts. It decodes straight into the result, so it allocates no window. */
export function napiEngine(): DictionaryEngine {
  const { CCtx, DCtx, CDict, DDict, compressBound } = loadAddon<Binding>("zstd-napi/binding.js");
  const sharedEncoder = new CCtx();
  const decoder = new DCtx();

  function encodeInto(output: Uint8Array, input: Uint8Array, level: number, dictionary?: Dictionary): number {
    const encoder = input.length > MAX_SHARED_CONTEXT_INPUT ? new CCtx() : sharedEncoder;
    if (!dictionary) return encoder.compress(output, input, level);
    const digest = digests.get(`napi ${dictionary.tag} ${level}`, () => ({
      digest: new CDict(dictionary.bytes, level),
      bytes: encodingDigestBytes(dictionary, level),
    }));
    return encoder.compressUsingCDict(output, input, digest);
  }

  function decodeInto(output: Uint8Array, input: Uint8Array, dictionary?: Dictionary): number {
    if (!dictionary) return decoder.decompress(output, input);
    const digest = digests.get(`napi ${dictionary.tag}`, () => ({
      digest: new DDict(dictionary.bytes),
      bytes: decodingDigestBytes(dictionary),
    }));
    return decoder.decompressUsingDDict(output, input, digest);
  }

  return {
    name: "zstd-napi",
    supportsDictionaries: true,

    compress(bytes, level, dictionary?: Dictionary) {
      if (bytes.length <= SCRATCH_BYTES / 2) return copyOf(scratch(), encodeInto(scratch(), bytes, level, dictionary));
      const output = allocate(compressBound(bytes.length));
      return trimmed(output.subarray(0, encodeInto(output, bytes, level, dictionary)));
    },

    decompress({ bytes, minSize, maxSize }, maxBytes, dictionary?: Dictionary) {
      for (let room = Math.max(bytes.length * FIRST_RATIO, SCRATCH_BYTES); ; room *= GROWTH) {
        const capacity = Math.min(room, maxSize, maxBytes);
        const borrowed = minSize !== maxSize && capacity <= SCRATCH_BYTES;
        const output = borrowed ? scratch().subarray(0, capacity) : allocate(capacity);
        try {
          const size = decodeInto(output, bytes, dictionary);
          if (borrowed) return copyOf(output, size);
          return size === capacity ? output : trimmed(output.subarray(0, size));
        } catch (error) {
          if (capacity === maxSize || messageOf(error) !== "Destination buffer is too small") throw error;
          if (capacity === maxBytes) return undefined;
        }
      }
    },
  };
}
