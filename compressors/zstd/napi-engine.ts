import { allocate, copyOf } from "../../common/bytes.js";
import { messageOf } from "../../common/error-text.js";
import type { Dictionary } from "../../src/plug-in.js";
import { SCRATCH_BYTES, scratch, trimmed } from "../support/buffers.js";
import { loadAddon } from "../support/load-addon.js";
import { digestKey, digests } from "./digests.js";
import type { DictionaryEngine } from "./engine.js";
import { decodingDigestBytes, encodingDigestBytes } from "./memory.js";
import { type Binding, createDecoder, createEncoder, setParameters, shrinkEncoder } from "./napi-contexts.js";

/**
 * A context keeps the tables of its largest message. Above both this size and this level, those tables take from 12 MiB
 * to hundreds of MiB, so the context is shrunk afterwards.
 */
const MAX_KEPT_TABLES = { inputBytes: 1024 * 1024, level: 8 };
/** Room for output starts at this multiple of the input, so a false content size allocates little. */
const FIRST_RATIO = 32;
/** Decoding starts again with this much more room, so all attempts together stay linear in the output. */
const GROWTH = 4;

/**
 * This engine is synchronous, and reuses its contexts. It decodes straight into the result, so it allocates no window.
 */
export function napiEngine(): DictionaryEngine {
  const binding = loadAddon<Binding>("zstd-napi/binding.js");
  const { CCtx, DCtx, CDict, DDict, compressBound } = binding;
  const encoder = new CCtx();
  const decoder = new DCtx();

  /** The frame for `input`, which `write` puts in the buffer that it is given. */
  function encode(input: Uint8Array, level: number, write: (output: Uint8Array) => number): Uint8Array {
    if (input.length <= SCRATCH_BYTES / 2) return copyOf(scratch(), write(scratch()));
    const output = allocate(compressBound(input.length));
    const size = write(output);
    if (input.length > MAX_KEPT_TABLES.inputBytes && level > MAX_KEPT_TABLES.level) shrinkEncoder(encoder);
    return trimmed(output.subarray(0, size));
  }

  function encodeInto(output: Uint8Array, input: Uint8Array, level: number, dictionary?: Dictionary): number {
    if (!dictionary) return encoder.compress(output, input, level);
    const key = digestKey(dictionary, `napi ${level}`);
    const digest =
      digests.get(key) ?? digests.add(key, new CDict(dictionary.bytes, level), encodingDigestBytes(dictionary, level));
    return encoder.compressUsingCDict(output, input, digest);
  }

  function decodeInto(output: Uint8Array, input: Uint8Array, dictionary?: Dictionary): number {
    if (!dictionary) return decoder.decompress(output, input);
    const key = digestKey(dictionary, "napi");
    const digest = digests.get(key) ?? digests.add(key, new DDict(dictionary.bytes), decodingDigestBytes(dictionary));
    return decoder.decompressUsingDDict(output, input, digest);
  }

  return {
    name: "zstd-napi",
    supportsDictionaries: true,

    streaming: {
      compress(bytes, level, windowLog) {
        setParameters(encoder, { level, windowLog });
        return encode(bytes, level, (output) => encoder.compress2(output, bytes));
      },
      createEncoder: (parameters) => createEncoder(binding, parameters),
      createDecoder: () => createDecoder(binding),
    },

    compress(bytes, level, dictionary?: Dictionary) {
      return encode(bytes, level, (output) => encodeInto(output, bytes, level, dictionary));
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
