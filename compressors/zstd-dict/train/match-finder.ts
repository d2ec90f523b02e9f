import { MAX_SAMPLE_BYTES } from "./corpus.js";
import { hashAt, viewOf } from "./hash.js";
import type { SymbolCounts } from "./symbol-counts.js";

/** The offsets that a frame can repeat before it has used any: the same as with no dictionary. */
export const FIRST_OFFSETS = [1, 4, 8] as const;

const SLOT_BITS = 16;
const LONG_MATCH = 8;
/** zstd looks for matches of 4 bytes with content of up to about this size, and of 5 with more. */
const SMALL_CONTENT_BYTES = 15_700;
/** zstd indexes one position in three of the content. The others only fill gaps in its table of long strings. */
const INDEX_STRIDE = 3;

/** Remembers where each string of one length was last seen, in the content and in the current sample. */
class RecentStrings {
  readonly #inContent = new Int32Array(2 ** SLOT_BITS);
  readonly #inSample = new Int32Array(2 ** SLOT_BITS);
  readonly #view: DataView;
  readonly #length: number;

  constructor(view: DataView, length: number) {
    this.#view = view;
    this.#length = length;
  }

  indexContent(at: number): void {
    this.#inContent[this.#slot(at)] = at;
  }

  /** Notes the sample's string at `at`, and returns how far back it was seen, or 0. */
  visit(at: number): number {
    const slot = this.#slot(at);
    const inSample = this.#inSample[slot] as number;
    const inContent = this.#inContent[slot] as number;
    this.#inSample[slot] = at;
    // An entry left by an earlier sample is harmless, as the bytes are compared.
    if (inSample > 0 && inSample < at && this.#same(inSample, at)) return at - inSample;
    return this.#same(inContent, at) ? at - inContent : 0;
  }

  #slot(at: number): number {
    return hashAt(this.#view, at, this.#length) >>> (32 - SLOT_BITS);
  }

  #same(a: number, b: number): boolean {
    const view = this.#view;
    const tail = this.#length - 4;
    return view.getInt32(a) === view.getInt32(b) && view.getInt32(a + tail) === view.getInt32(b + tail);
  }
}

/**
 * Splits samples into literals and matches much as zstd's default level does: greedily, preferring a repeated offset,
 * then a long match, then a short one. No engine reveals its own sequences, and a model gives the same dictionary
 * whichever engine is installed.
 */
export class MatchFinder {
  /** The dictionary's content, followed by the current sample. */
  readonly #window: Uint8Array;
  readonly #view: DataView;
  readonly #start: number;
  readonly #long: RecentStrings;
  readonly #short: RecentStrings;

  constructor(content: Uint8Array) {
    this.#window = new Uint8Array(content.length + MAX_SAMPLE_BYTES);
    this.#window.set(content);
    this.#view = viewOf(this.#window);
    this.#start = content.length;
    this.#long = new RecentStrings(this.#view, LONG_MATCH);
    this.#short = new RecentStrings(this.#view, content.length <= SMALL_CONTENT_BYTES ? 4 : 5);
    const last = content.length - LONG_MATCH;
    for (let at = last; at >= 0; at--) this.#long.indexContent(at);
    for (let at = 0; at <= last; at += INDEX_STRIDE) {
      this.#long.indexContent(at);
      this.#short.indexContent(at);
    }
  }

  /** Adds the symbols that code `sample` to `counts`. */
  count(sample: Uint8Array, counts: SymbolCounts): void {
    const window = this.#window;
    window.set(sample, this.#start);
    const end = this.#start + sample.length;
    let latest: number = FIRST_OFFSETS[0];
    let previous: number = FIRST_OFFSETS[1];
    let coded = this.#start;
    let at = coded;
    while (at + LONG_MATCH < end) {
      const long = this.#long.visit(at);
      const short = this.#short.visit(at);
      let offset: number;
      if (at === coded && this.#repeats(at, previous)) {
        offset = previous;
      } else if (this.#repeats(at + 1, latest)) {
        offset = latest;
        at++;
      } else if (long || short) {
        const longAtNext = long ? 0 : this.#long.visit(at + 1);
        offset = long || longAtNext || short;
        if (longAtNext) at++;
      } else {
        at++;
        continue;
      }
      // The shortest code means the latest offset after literals, and the one before it after none.
      const repeated = offset === (at === coded ? previous : latest);
      let from = at;
      while (!repeated && from > coded && from > offset && window[from - 1] === window[from - 1 - offset]) from--;
      while (at < end && window[at] === window[at - offset]) at++;
      counts.addLiterals(window, coded, from);
      counts.addSequence(from - coded, at - from, repeated ? 1 : offset + 3);
      if (offset !== latest) previous = latest;
      latest = offset;
      coded = at;
    }
    counts.addLiterals(window, coded, end);
  }

  #repeats(at: number, offset: number): boolean {
    return this.#view.getInt32(at) === this.#view.getInt32(at - offset);
  }
}
