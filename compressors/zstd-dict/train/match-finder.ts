import type { Content } from "./content.js";
import { MAX_SAMPLE_BYTES } from "./corpus.js";
import { viewOf } from "./hash.js";
import { hashLong, hashShort, INDEX_STRIDE, LONG_BYTES, MAX_TABLE_BITS, narrowed, shapeFor } from "./hash-tables.js";

/**
 * Some literals and the match that follows them. Positions count from the start of the sample. See
 * https://www.rfc-editor.org/rfc/rfc8878#section-3.1.1.4
 */
export interface Sequence {
  readonly start: number;
  readonly matchStart: number;
  readonly end: number;
  /** How far before `matchStart` the same bytes occur. */
  readonly offset: number;
  /** Whether the offset is a repeat offset, which has the shortest code. */
  readonly repeated: boolean;
}

/** About the size of the entropy tables, which count when libzstd sizes its hash tables. */
const HEADER_BYTES = 150;
/** After each run of this many literals, the search takes steps that are one byte longer. */
const LITERALS_PER_STEP = 256;

/**
 * Splits samples into literals and matches as libzstd's default level does. The search is greedy, and prefers a repeat
 * offset, then a long match, then a short match. libzstd is modelled here because no engine reveals its sequences, and
 * so that the dictionary does not depend on which engine is installed. The model follows
 * https://github.com/facebook/zstd/blob/v1.5.7/lib/compress/zstd_double_fast.c
 */
export class MatchFinder {
  readonly maxContentBytes: number;
  /** The dictionary's content, followed by the current sample. */
  readonly #window: Uint8Array;
  readonly #view: DataView;
  #base = 0;
  #repeatOffsets: Content["repeatOffsets"] = [0, 0, 0];
  #shape = shapeFor(0);
  // Each table holds the last position in the window at which a hash was seen, or 0.
  readonly #longInContent = new Int32Array(2 ** MAX_TABLE_BITS);
  readonly #shortInContent = new Int32Array(2 ** MAX_TABLE_BITS);
  readonly #longInSample = new Int32Array(2 ** MAX_TABLE_BITS);
  readonly #shortInSample = new Int32Array(2 ** MAX_TABLE_BITS);
  #longShift = 0;
  #shortShift = 0;

  constructor(maxContentBytes: number) {
    this.maxContentBytes = maxContentBytes;
    this.#window = new Uint8Array(maxContentBytes + MAX_SAMPLE_BYTES + LONG_BYTES);
    this.#view = viewOf(this.#window);
  }

  /** Sets the content that samples are split against from now on. */
  load({ bytes, repeatOffsets }: Content): void {
    this.#window.set(bytes);
    this.#base = bytes.length;
    this.#repeatOffsets = repeatOffsets;
    this.#shape = shapeFor(bytes.length + HEADER_BYTES);
    const { shortBytes, shortBits, longBits } = this.#shape;
    const view = this.#view;
    const long = this.#longInContent.fill(0, 0, 1 << longBits);
    const short = this.#shortInContent.fill(0, 0, 1 << shortBits);
    const end = Math.floor((bytes.length - LONG_BYTES + 1) / INDEX_STRIDE) * INDEX_STRIDE;
    // Among the strings between strides, the first keeps a slot. A string at a stride overwrites any earlier entry.
    for (let at = end - INDEX_STRIDE; at >= 0; at -= INDEX_STRIDE) {
      long[hashLong(view, at + 2) >>> (32 - longBits)] = at + 2;
      long[hashLong(view, at + 1) >>> (32 - longBits)] = at + 1;
    }
    for (let at = 0; at < end; at += INDEX_STRIDE) {
      short[hashShort(view, at, shortBytes) >>> (32 - shortBits)] = at;
      long[hashLong(view, at) >>> (32 - longBits)] = at;
    }
  }

  /** Returns the sequences that code `sample`. The bytes after the last sequence are literals. */
  split(sample: Uint8Array): Sequence[] {
    const sequences: Sequence[] = [];
    const window = this.#window;
    const base = this.#base;
    const end = base + sample.length;
    this.#begin(sample);
    let [latest, previous] = this.#repeatOffsets;
    let coded = base;
    let at = base;
    while (at + LONG_BYTES <= end) {
      const visited = at;
      let offset = previous;
      // The first repeat code means the latest offset if literals precede the match, and the previous offset if not.
      let repeated = at === coded && at > base && this.#same(at - previous, at);
      if (!repeated) {
        if (at + LONG_BYTES === end) break;
        const long = this.#visitLong(at);
        const short = this.#visitShort(at);
        repeated = this.#same(at + 1 - latest, at + 1);
        if (!(repeated || long || short)) {
          at += 1 + (((at - coded) / LITERALS_PER_STEP) | 0);
          continue;
        }
        const atNext = repeated ? latest : long ? 0 : this.#visitLong(at + 1);
        offset = atNext || long || short;
        if (atNext) at++;
      }
      let from = at;
      // A match grows backwards, but never from the sample into the content.
      const earliest = repeated ? at : Math.max(coded, at - offset < base ? offset : offset + base);
      while (from > earliest && window[from - 1] === window[from - 1 - offset]) from--;
      while (at + 4 <= end && this.#same(at - offset, at)) at += 4;
      while (at < end && window[at] === window[at - offset]) at++;
      sequences.push({ start: coded - base, matchStart: from - base, end: at - base, offset, repeated });
      if (!repeated || offset !== latest) previous = latest;
      latest = offset;
      coded = at;
      // libzstd indexes only a few of the strings within a match, near its ends.
      this.#note(visited + 2, visited + 2);
      this.#note(at - 2, at - 1);
    }
    return sequences;
  }

  #begin(sample: Uint8Array): void {
    const { shortBits, longBits } = narrowed(this.#shape, sample.length);
    this.#window.set(sample, this.#base);
    this.#longInSample.fill(0, 0, 1 << longBits);
    this.#shortInSample.fill(0, 0, 1 << shortBits);
    this.#longShift = 32 - longBits;
    this.#shortShift = 32 - shortBits;
  }

  #note(longAt: number, shortAt: number): void {
    this.#longInSample[hashLong(this.#view, longAt) >>> this.#longShift] = longAt;
    this.#shortInSample[hashShort(this.#view, shortAt, this.#shape.shortBytes) >>> this.#shortShift] = shortAt;
  }

  /** Indexes the long string at `at`, and returns how far back it last occurred, or 0. */
  #visitLong(at: number): number {
    const hash = hashLong(this.#view, at);
    const inSample = this.#longInSample[hash >>> this.#longShift] as number;
    this.#longInSample[hash >>> this.#longShift] = at;
    if (inSample > 0 && inSample < at && this.#same(inSample, at) && this.#same(inSample + 4, at + 4))
      return at - inSample;
    const inContent = this.#longInContent[hash >>> (32 - this.#shape.longBits)] as number;
    return inContent > 0 && this.#same(inContent, at) && this.#same(inContent + 4, at + 4) ? at - inContent : 0;
  }

  /**
   * Indexes the short string at `at`, and returns how far back it last occurred, or 0. An entry in the sample's table
   * hides the entry in the content's table, even if it does not match.
   */
  #visitShort(at: number): number {
    const { shortBytes, shortBits } = this.#shape;
    const hash = hashShort(this.#view, at, shortBytes);
    const seen = (this.#shortInSample[hash >>> this.#shortShift] ||
      this.#shortInContent[hash >>> (32 - shortBits)]) as number;
    this.#shortInSample[hash >>> this.#shortShift] = at;
    return seen > 0 && seen < at && this.#same(seen, at) ? at - seen : 0;
  }

  /** Whether the four bytes at `a` equal those at `b`. */
  #same(a: number, b: number): boolean {
    return this.#view.getInt32(a, true) === this.#view.getInt32(b, true);
  }
}
