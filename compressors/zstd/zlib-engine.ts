import type { Transform } from "node:stream";
import zlib from "node:zlib";
import { type Dictionary, EncodingError, Status } from "../../src/plug-in.js";
import { Output, SCRATCH_BYTES, trimmed } from "../support/buffers.js";
import { MAX_REUSED_INPUT_BYTES, ReusedStream, selfTest } from "../support/reused-stream.js";
import { chunkSizeFor, decodeWithZlib } from "../support/zlib-output.js";
import { digestKey, digests } from "./digests.js";
import type { Streaming, ZstdEngine } from "./engine.js";
import { type Frame, type Frames, forEachFrame, withWindowUpTo } from "./frames.js";
import {
  BARE_DECODER_BYTES,
  decoderBytes,
  decodingDigestBytes,
  encoderBytes,
  encodingDigestBytes,
  tableBytes,
} from "./memory.js";
import { Directive } from "./parameters.js";
import {
  api,
  createDecoder,
  createEncoder,
  decodeAndFree,
  encodeAndFree,
  encoderOptions,
  openDecoder,
  openEncoder,
} from "./zlib-contexts.js";

/** One way to code a frame. */
interface Coder {
  encode(bytes: Uint8Array, level: number, dictionary?: Dictionary): Uint8Array;
  /** Returns `undefined` if the output would pass `maxBytes`. */
  decode(frame: Frame, maxBytes: number, dictionary?: Dictionary): Uint8Array | undefined;
  readonly streaming?: Streaming;
}

/** A reused decoder gives no more output than the scratch buffer holds, so it needs no wider window. */
const REUSED_WINDOW_LOG = Math.log2(SCRATCH_BYTES);

/**
 * This engine is synchronous, and needs nothing installed. Node stops after one frame, so it is handed one frame at a
 * time.
 */
export function zlibEngine(): ZstdEngine {
  if (!("zstdCompressSync" in zlib)) throw new Error(`Node ${process.versions.node} has no zstd`);
  const encoder = reused(() => openEncoder({ level: 1 }));
  const canReuse = selfTest(encoder, reused(openDecoder), api.zstdDecompressSync);
  const { encode, decode, streaming } = canReuse ? reusingCoder() : ONE_SHOT_CODER;

  function decompress(frames: Frames, maxBytes: number, dictionary?: Dictionary): Uint8Array | undefined {
    const output = new Output();
    let fits = true;
    forEachFrame(frames.bytes, (frame) => {
      const part = fits && decode(frame, maxBytes - output.size, dictionary);
      if (part) output.append(part);
      else fits = false;
    });
    return fits ? output.finish() : undefined;
  }

  return { name: "node:zlib", supportsDictionaries: usesDictionaries(), compress: encode, decompress, streaming };
}

/** Keeps a context for small messages at each level and dictionary. A large message gets a context of its own. */
function reusingCoder(): Coder {
  const plainEncoders = new Map<number, ReusedStream>();
  const plainDecoder = reused(openDecoder);

  function encoderFor(size: number, level: number, dictionary?: Dictionary): ReusedStream {
    const open = (): Transform => openEncoder({ level }, dictionary);
    if (dictionary) {
      const contextBytes = encoderBytes(level, size, tableBytes(level, size));
      return cached(
        digestKey(dictionary, `zlib ${level}`),
        encodingDigestBytes(dictionary, level) + contextBytes,
        open,
      );
    }
    const encoder = plainEncoders.get(level) ?? reused(open);
    plainEncoders.set(level, encoder);
    return encoder;
  }

  function decoderFor({ contentSize }: Frame, dictionary?: Dictionary): ReusedStream {
    if (!dictionary) return plainDecoder;
    const contextBytes = contentSize === undefined ? decoderBytes(2 ** REUSED_WINDOW_LOG) : BARE_DECODER_BYTES;
    const bytes = decodingDigestBytes(dictionary) + contextBytes;
    return cached(digestKey(dictionary, "zlib"), bytes, () => openDecoder(dictionary));
  }

  return {
    encode(bytes, level, dictionary) {
      const isSmall = bytes.length <= MAX_REUSED_INPUT_BYTES;
      const frame = isSmall && encoderFor(bytes.length, level, dictionary).run(bytes);
      return frame || encodeAndFree(bytes, { level }, dictionary);
    },
    decode(frame, maxBytes, dictionary) {
      const isSmall = frame.bytes.length <= MAX_REUSED_INPUT_BYTES && frame.minSize < SCRATCH_BYTES;
      const content = isSmall && decoderFor(frame, dictionary).run(withWindowUpTo(REUSED_WINDOW_LOG, frame), maxBytes);
      return content || decodeAndFree(frame.bytes, maxBytes, dictionary);
    },
    streaming: {
      compress: (bytes, level, windowLog) => encodeAndFree(bytes, { level, windowLog }),
      createEncoder,
      createDecoder,
    },
  };
}

function reused(create: () => Transform): ReusedStream {
  return new ReusedStream({ create, finish: Directive.END });
}

/** Node keeps a digest inside a context, so the cache holds both, and charges for the largest message so far. */
function cached(key: string, bytes: number, create: () => Transform): ReusedStream {
  const known = digests.get(key) as ReusedStream | undefined;
  const stream = known ?? reused(create);
  if (known) digests.chargeNewest(bytes);
  else digests.add(key, stream, bytes, () => stream.close());
  return stream;
}

/** Node's public functions, for a version on which the self-test fails. */
const ONE_SHOT_CODER: Coder = {
  encode(bytes, level, dictionary) {
    const options = { ...encoderOptions({ level }, dictionary), chunkSize: chunkSizeFor(bytes.length) };
    return trimmed(api.zstdCompressSync(bytes, options));
  },
  decode(frame, maxBytes, dictionary) {
    const decode = (bytes: Uint8Array, options: object): Uint8Array =>
      api.zstdDecompressSync(bytes, { ...options, dictionary: dictionary?.bytes });
    try {
      return decodeWithZlib("zstd", decode, frame.bytes, maxBytes);
    } catch (error) {
      if (error instanceof EncodingError && error.code === Status.RESOURCE_EXHAUSTED) return undefined;
      throw error;
    }
  },
};

/**
 * Whether this Node uses the option `dictionary`, which older versions silently ignore. Where the option works, a text
 * compresses better with itself as the dictionary.
 */
function usesDictionaries(): boolean {
  const text = Buffer.from("The quick brown fox jumps over the lazy dog");
  return api.zstdCompressSync(text, { dictionary: text }).length < api.zstdCompressSync(text).length;
}
