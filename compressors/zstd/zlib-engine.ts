import type { Transform } from "node:stream";
import zlib from "node:zlib";
import { type Dictionary, EncodingError, Status } from "../../src/plug-in.js";
import { Output, trimmed } from "../common/buffers.js";
import { ReusedStream, selfTest } from "../common/reused-stream.js";
import { chunkSizeFor, decodeWithZlib } from "../common/zlib-output.js";
import { decodingDigestBytes, digests, encodingDigestBytes } from "./digests.js";
import type { ZstdEngine } from "./engine.js";
import { type Frames, forEachFrame } from "./frames.js";

interface ZstdOptions {
  readonly chunkSize?: number;
  readonly params?: Record<number, number>;
  readonly dictionary?: Uint8Array;
}

/** What Node 22.15 added to `node:zlib`. */
interface ZstdApi {
  zstdCompressSync(bytes: Uint8Array, options?: ZstdOptions): Uint8Array;
  zstdDecompressSync(bytes: Uint8Array, options?: ZstdOptions): Uint8Array;
  createZstdCompress(options: ZstdOptions): Transform;
  createZstdDecompress(options: ZstdOptions): Transform;
  readonly constants: { ZSTD_c_compressionLevel: number; ZSTD_e_end: number; Z_MIN_CHUNK: number };
}

const api = zlib as unknown as ZstdApi;

/** About what a stream holds beside its dictionary, after small messages. */
const CONTEXT_BYTES = 256 * 1024;

/** Synchronous, and needs nothing installed. Node stops after one frame, so it is handed one at a time. */
export function zlibEngine(): ZstdEngine {
  if (!("zstdCompressSync" in zlib)) throw new Error(`Node ${process.versions.node} has no zstd`);
  const plainEncoders = new Map<number, ReusedStream>();
  const plainDecoder = reusedDecoder();
  const canReuse = selfTest(reusedEncoder(1), plainDecoder, api.zstdDecompressSync);

  function encoderFor(level: number, dictionary?: Dictionary): ReusedStream {
    if (dictionary) {
      return digests.get(`zlib ${dictionary.tag} ${level}`, () => ({
        digest: reusedEncoder(level, dictionary),
        bytes: 2 * encodingDigestBytes(dictionary, level) + CONTEXT_BYTES,
      }));
    }
    const encoder = plainEncoders.get(level) ?? reusedEncoder(level);
    plainEncoders.set(level, encoder);
    return encoder;
  }

  function decoderFor(dictionary?: Dictionary): ReusedStream {
    if (!dictionary) return plainDecoder;
    return digests.get(`zlib ${dictionary.tag}`, () => ({
      digest: reusedDecoder(dictionary),
      bytes: decodingDigestBytes(dictionary) + CONTEXT_BYTES,
    }));
  }

  function compress(bytes: Uint8Array, level: number, dictionary?: Dictionary): Uint8Array {
    const small = canReuse ? encoderFor(level, dictionary).run(bytes) : undefined;
    return small ?? encodeOnce(bytes, level, dictionary);
  }

  function decompress(frames: Frames, maxBytes: number, dictionary?: Dictionary): Uint8Array | undefined {
    const output = new Output();
    try {
      forEachFrame(frames.bytes, ({ bytes }) => {
        const room = maxBytes - output.size;
        const small = canReuse ? decoderFor(dictionary).run(bytes, room) : undefined;
        output.append(small ?? decodeOnce(bytes, room, dictionary));
      });
    } catch (error) {
      if (error instanceof EncodingError && error.code === Status.RESOURCE_EXHAUSTED) return undefined;
      throw error;
    }
    return output.finish();
  }

  return { name: "node:zlib", supportsDictionaries: usesDictionaries(), compress, decompress };
}

function encoderOptions(level: number, dictionary: Dictionary | undefined, chunkSize: number): ZstdOptions {
  // Node takes a parameter of -1 as unset.
  const params = { [api.constants.ZSTD_c_compressionLevel]: level === -1 ? -2 : level };
  return { params, dictionary: dictionary?.bytes, chunkSize };
}

function reusedEncoder(level: number, dictionary?: Dictionary): ReusedStream {
  const options = encoderOptions(level, dictionary, api.constants.Z_MIN_CHUNK);
  return new ReusedStream({ create: () => api.createZstdCompress(options), finish: api.constants.ZSTD_e_end });
}

function reusedDecoder(dictionary?: Dictionary): ReusedStream {
  const options = { dictionary: dictionary?.bytes, chunkSize: api.constants.Z_MIN_CHUNK };
  return new ReusedStream({ create: () => api.createZstdDecompress(options), finish: api.constants.ZSTD_e_end });
}

function encodeOnce(bytes: Uint8Array, level: number, dictionary?: Dictionary): Uint8Array {
  const options = encoderOptions(level, dictionary, chunkSizeFor(bytes.length));
  return trimmed(api.zstdCompressSync(bytes, options));
}

function decodeOnce(frame: Uint8Array, maxBytes: number, dictionary?: Dictionary): Uint8Array {
  return decodeWithZlib(
    "zstd",
    (bytes, options) => api.zstdDecompressSync(bytes, { ...options, dictionary: dictionary?.bytes }),
    frame,
    maxBytes,
  );
}

/** Older versions ignore `dictionary` silently. Where it works, a text compresses better with itself as dictionary. */
function usesDictionaries(): boolean {
  const text = Buffer.from("The quick brown fox jumps over the lazy dog");
  return api.zstdCompressSync(text, { dictionary: text }).length < api.zstdCompressSync(text).length;
}
