import type { Dictionary } from "../../src/plug-in.js";
import type { Frames } from "./frames.js";
import type { EncoderParameters } from "./parameters.js";

/** The libraries that can run zstd. */
export type ZstdEngineName = "zstd-napi" | "node:zlib" | "@mongodb-js/zstd";

/** What every engine does. Decode through decompress.ts, which walks the frames first and checks the result. */
interface BasicEngine {
  readonly name: ZstdEngineName;
  /** Gives one frame, with its content size. */
  compress(bytes: Uint8Array, level: number): Uint8Array | Promise<Uint8Array>;
  /** Returns `undefined` if the output would pass `maxBytes`, and throws if the frames are corrupt. */
  decompress(frames: Frames, maxBytes: number): Uint8Array | undefined | Promise<Uint8Array | undefined>;
  /** Present if the engine can keep a frame open from one message to the next. */
  readonly streaming?: Streaming;
}

/** What an engine that can stream adds. All of it is synchronous. */
export interface Streaming {
  /** Gives one frame, with its content size and a window of at most `2 ** windowLog` bytes. */
  compress(bytes: Uint8Array, level: number, windowLog: number): Uint8Array;
  /** A context that turns each input into whole blocks of one frame, which it never ends. */
  createEncoder(parameters: EncoderParameters): StreamContext;
  /** A context that turns whole blocks into their content. It allocates the window that a frame's header asks for. */
  createDecoder(): StreamContext;
}

/** A native context that is in the middle of a frame between calls. */
export interface StreamContext {
  /** All the output for `input`, or nothing if that would pass `maxBytes`. Throws if a decoder's input is corrupt. */
  run(input: Uint8Array, maxBytes: number): Uint8Array | undefined;
  /** Like `run`, but drops the output, which the caller knows to be bounded. */
  skip(input: Uint8Array): void;
  /** Abandons the frame, even after a failure, so that the next input starts another. */
  reset(): void;
  /** Frees the context's memory without waiting for a garbage collection. */
  free(): void;
}

/** An engine that cannot use dictionaries. */
export interface PlainEngine extends BasicEngine {
  readonly supportsDictionaries: false;
}

/** An engine that can use dictionaries. It digests them on first use, into this thread's `digests`. */
export interface DictionaryEngine extends BasicEngine {
  readonly supportsDictionaries: true;
  compress(bytes: Uint8Array, level: number, dictionary?: Dictionary): Uint8Array;
  decompress(frames: Frames, maxBytes: number, dictionary?: Dictionary): Uint8Array | undefined;
}

export type ZstdEngine = PlainEngine | DictionaryEngine;
