import type { Transform } from "node:stream";
import zlib from "node:zlib";
import { allocate } from "../../common/bytes.js";
import type { Dictionary } from "../../src/plug-in.js";
import { scratch, trimmed } from "../support/buffers.js";
import { SyncStream } from "../support/sync-stream.js";
import { discard, drain, type Step } from "./drain.js";
import type { StreamContext } from "./engine.js";
import { byParameterId, Directive, type EncoderParameters } from "./parameters.js";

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
}

export const api = zlib as unknown as ZstdApi;

/** A `SyncStream` writes to its caller's buffer, so the stream's own is as small as Node allows. */
const UNUSED_CHUNK_BYTES = zlib.constants.Z_MIN_CHUNK;
const NOTHING = new Uint8Array(0);

export function encoderOptions(parameters: EncoderParameters, dictionary?: Dictionary): ZstdOptions {
  // Node takes a parameter of -1 as unset.
  const level = parameters.level === -1 ? -2 : parameters.level;
  return { params: Object.fromEntries(byParameterId({ ...parameters, level })), dictionary: dictionary?.bytes };
}

export function openEncoder(parameters: EncoderParameters, dictionary?: Dictionary): Transform {
  return api.createZstdCompress({ ...encoderOptions(parameters, dictionary), chunkSize: UNUSED_CHUNK_BYTES });
}

export function openDecoder(dictionary?: Dictionary): Transform {
  return api.createZstdDecompress({ dictionary: dictionary?.bytes, chunkSize: UNUSED_CHUNK_BYTES });
}

/**
 * Node's `reset` would lose an encoder's parameters, so this encoder abandons a frame by ending it and discarding the
 * output.
 */
export function createEncoder(parameters: EncoderParameters): StreamContext {
  return streamContext(
    () => openEncoder(parameters),
    (stream) => stream.write(Directive.END, NOTHING, scratch()),
  );
}

export function createDecoder(dictionary?: Dictionary): StreamContext {
  return streamContext(
    () => openDecoder(dictionary),
    (stream) => stream.reset(),
  );
}

/**
 * A context over the stream that `open` makes. One stream serves frame after frame, since a closed one holds native
 * memory until it is collected. Only a stream that has failed is replaced.
 */
function streamContext(open: () => Transform, reset: (stream: SyncStream) => void): StreamContext {
  let stream: SyncStream | undefined;
  function free(): void {
    stream?.close();
    stream = undefined;
  }
  const step: Step = (input, output) => {
    stream ??= new SyncStream(open());
    try {
      return stream.write(Directive.FLUSH, input, output);
    } catch (error) {
      free();
      throw error;
    }
  };
  return {
    run: (input, maxBytes) => drain(step, input, maxBytes),
    skip: (input) => discard(step, input),
    reset: () => stream && reset(stream),
    free,
  };
}

/**
 * Compresses one frame, and frees its context at once. Node 22's one-shot function leaves its context to the collector.
 */
export function encodeAndFree(bytes: Uint8Array, parameters: EncoderParameters, dictionary?: Dictionary): Uint8Array {
  // This is at least ZSTD_compressBound, so one write ends the frame.
  const output = allocate(bytes.length + Math.ceil(bytes.length / 256) + 64);
  const stream = new SyncStream(openEncoder(parameters, dictionary));
  try {
    return trimmed(output.subarray(0, stream.write(Directive.END, bytes, output).written));
  } finally {
    stream.close();
  }
}

/**
 * Decodes one frame, and frees its context and window at once. Returns `undefined` if the content passes `maxBytes`.
 */
export function decodeAndFree(frame: Uint8Array, maxBytes: number, dictionary?: Dictionary): Uint8Array | undefined {
  const context = createDecoder(dictionary);
  try {
    return context.run(frame, maxBytes);
  } finally {
    context.free();
  }
}
