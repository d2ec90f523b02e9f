import type { Codec } from "../contracts/codec.js";
import type { Compression } from "../negotiation/plug-ins.js";
import { isPromise, type MaybePromise } from "../runtime/maybe-promise.js";

/**
 * This is enough for two codecs with a few compressors each, but stops a message from keeping a frame for each of
 * hundreds of dictionaries.
 */
const MAX_ENTRIES = 16;

interface Entry {
  readonly codec: Codec;
  readonly compression: Compression | undefined;
  frame: MaybePromise<Uint8Array>;
}

/** The frames of one message under its most recent encodings. Plug-ins are told apart by instance, not by name. */
export class FrameCache {
  /** The most recently used comes last. */
  #entries: Entry[] = [];

  /** Returns the frame that is cached or being made, and calls `make` if there is none. A failure is not cached. */
  get(
    codec: Codec,
    compression: Compression | undefined,
    make: () => MaybePromise<Uint8Array>,
  ): MaybePromise<Uint8Array> {
    const index = this.#entries.findLastIndex((entry) => entry.codec === codec && same(entry.compression, compression));
    const [found] = index < 0 ? [] : this.#entries.splice(index, 1);
    const entry = found ?? this.#watch({ codec, compression, frame: make() });
    if (this.#entries.push(entry) > MAX_ENTRIES) this.#entries.shift();
    return entry.frame;
  }

  #watch(entry: Entry): Entry {
    if (isPromise(entry.frame)) {
      entry.frame.then(
        (frame) => {
          entry.frame = frame;
        },
        () => {
          this.#entries = this.#entries.filter((other) => other !== entry);
        },
      );
    }
    return entry;
  }
}

function same(a: Compression | undefined, b: Compression | undefined): boolean {
  const sameDictionary = a?.dictionary?.tag === b?.dictionary?.tag && a?.dictionary?.sha256 === b?.dictionary?.sha256;
  return a?.compressor === b?.compressor && a?.key === b?.key && sameDictionary;
}
