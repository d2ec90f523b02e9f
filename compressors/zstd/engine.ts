import type { Dictionary } from "../../src/plug-in.js";
import type { Frames } from "./frames.js";

/** The libraries that can run zstd. */
export type ZstdEngineName = "zstd-napi" | "node:zlib" | "@mongodb-js/zstd";

/** What every engine does. Decode through decompress.ts, which walks the frames first and checks the result. */
interface BasicEngine {
  readonly name: ZstdEngineName;
  /** Gives one frame, with its content size. */
  compress(bytes: Uint8Array, level: number): Uint8Array | Promise<Uint8Array>;
  /** Gives nothing if the output would pass `maxBytes`, and throws if the frames are corrupt. */
  decompress(frames: Frames, maxBytes: number): Uint8Array | undefined | Promise<Uint8Array | undefined>;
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
