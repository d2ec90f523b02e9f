import type { Segment } from "./content.js";
import { mix } from "./hash.js";
import { INDEX_STRIDE } from "./hash-tables.js";

const ADDED_BYTES = [512, 2048, 8192];

/** Makes small changes to a list of segments. The changes are pseudo-random, and the same in every run. */
export class Mutator {
  readonly #sources: readonly Uint8Array[];
  #draws = 0;
  #made = 0;

  /** Each kind of mutation edits the list in place. The kinds that help most often are listed twice. */
  readonly #kinds = [
    this.#add,
    this.#shift,
    this.#promote,
    this.#replace,
    this.#demote,
    this.#add,
    this.#shift,
    this.#promotePart,
    this.#replace,
  ];

  /** New segments are cut from the samples in `sources`. */
  constructor(sources: readonly Uint8Array[]) {
    this.#sources = sources;
  }

  /** A changed copy of `segments`, which must not be empty. */
  next(segments: readonly Segment[]): Segment[] {
    const changed = [...segments];
    this.#kinds[this.#made++ % this.#kinds.length]?.call(this, changed);
    return changed;
  }

  #add(segments: Segment[]): void {
    const source = this.#oneOf(this.#sources);
    const length = Math.min(source.length, this.#oneOf(ADDED_BYTES));
    const start = this.#randomBelow(2) === 0 ? 0 : this.#randomBelow(source.length - length + 1);
    segments.push({ source, start, end: start + length, shift: 0 });
  }

  /**
   * Replaces a segment with the same part of another sample. The old segment moves to the front of the list, which is
   * the first part to be dropped when the content is too large.
   */
  #replace(segments: Segment[]): void {
    const index = this.#lateIndex(segments);
    const old = segments[index] as Segment;
    const source = this.#oneOf(this.#sources);
    const length = Math.min(source.length, 2 * (old.end - old.start));
    const start = Math.min(old.start, source.length - length);
    segments[index] = { source, start, end: start + length, shift: 0 };
    segments.unshift(old);
  }

  #shift(segments: Segment[]): void {
    const index = this.#lateIndex(segments);
    const segment = segments[index] as Segment;
    segments[index] = { ...segment, shift: (segment.shift + 1 + this.#randomBelow(INDEX_STRIDE - 1)) % INDEX_STRIDE };
  }

  #promote(segments: Segment[]): void {
    segments.push(...segments.splice(this.#randomBelow(segments.length), 1));
  }

  /** Cuts a segment in two at a stride, and moves one part to the end. */
  #promotePart(segments: Segment[]): void {
    const index = this.#randomBelow(segments.length);
    const segment = segments[index] as Segment;
    const { start, end, shift } = segment;
    const cut = start - shift + INDEX_STRIDE * (1 + this.#randomBelow((end - start) / INDEX_STRIDE));
    if (cut >= end) return;
    const [head, tail] = [
      { ...segment, end: cut },
      { ...segment, start: cut, shift: 0 },
    ];
    const movesHead = this.#randomBelow(2) === 0;
    segments[index] = movesHead ? tail : head;
    segments.push(movesHead ? head : tail);
  }

  #demote(segments: Segment[]): void {
    segments.unshift(...segments.splice(this.#lateIndex(segments), 1));
  }

  /** Picks an index, most often near the end of the list, where the most useful segments are. */
  #lateIndex({ length }: readonly Segment[]): number {
    const reach = Math.min(length, 2 ** this.#randomBelow(33 - Math.clz32(length)));
    return length - 1 - this.#randomBelow(reach);
  }

  #oneOf<T>(items: readonly T[]): T {
    return items[this.#randomBelow(items.length)] as T;
  }

  #randomBelow(limit: number): number {
    return Math.floor(((mix(1, ++this.#draws) >>> 0) / 2 ** 32) * limit);
  }
}
