import { highBit } from "./bit-writer.js";
import { hashAt, viewOf } from "./hash.js";

/** The length of a k-mer, which is about that of the shortest match that saves bytes. */
export const KMER_BYTES = 6;

/** Numbers the k-mers of a pool of samples, and counts the samples that contain each. Number 0 stands for none. */
export class KmerIndex {
  /** The samples that segments can be taken from. */
  readonly pooled: Uint8Array[] = [];
  /** The number of the k-mer that starts at each position of the pooled samples, laid end to end. */
  readonly kmers: Int32Array;
  /** How many of the counted samples contain each k-mer, indexed by the k-mer's number. */
  readonly frequencies: Int32Array;
  /** An open-addressing table of hashes and numbers. Collisions are rare, so equal hashes count as equal k-mers. */
  readonly #slots: Int32Array;
  readonly #lastSeenIn: Int32Array;
  #size = 1;
  #pooledBytes = 0;
  #counted = 0;

  constructor(poolBytes: number) {
    this.kmers = new Int32Array(poolBytes);
    this.frequencies = new Int32Array(poolBytes + 1);
    this.#lastSeenIn = new Int32Array(poolBytes + 1);
    this.#slots = new Int32Array(2 ** (highBit(poolBytes * 1.25) + 2));
  }

  /** One more than the highest number. */
  get size(): number {
    return this.#size;
  }

  /** Appends a sample to the pool. */
  pool(sample: Uint8Array): void {
    const view = viewOf(sample);
    for (let at = 0; at + KMER_BYTES <= sample.length; at++) {
      const hash = hashAt(view, at, KMER_BYTES);
      const slot = this.#slotOf(hash);
      this.#slots[slot] = hash;
      this.#slots[slot + 1] ||= this.#size++;
      this.kmers[this.#pooledBytes + at] = this.#slots[slot + 1] as number;
    }
    this.pooled.push(sample);
    this.#pooledBytes += sample.length;
  }

  /** Counts each pooled k-mer only once for a sample, because a repeat can be coded as a match within that sample. */
  count(sample: Uint8Array): void {
    const view = viewOf(sample);
    const stamp = ++this.#counted;
    for (let at = 0; at + KMER_BYTES <= sample.length; at++) {
      const kmer = this.#slots[this.#slotOf(hashAt(view, at, KMER_BYTES)) + 1] as number;
      if (kmer === 0 || this.#lastSeenIn[kmer] === stamp) continue;
      this.#lastSeenIn[kmer] = stamp;
      (this.frequencies[kmer] as number)++;
    }
  }

  #slotOf(hash: number): number {
    const slots = this.#slots;
    let slot = (hash >>> (Math.clz32(slots.length) + 1)) & ~1;
    while (slots[slot + 1] !== 0 && slots[slot] !== hash) slot = (slot + 2) & (slots.length - 1);
    return slot;
  }
}
