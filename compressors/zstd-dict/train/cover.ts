// Chooses segments by greedy k-mer coverage: it takes the segment whose k-mers are the most frequent, marks those
// k-mers as covered, and repeats. The idea, which zstd's COVER trainer also uses, is from Liao, Petri, Moffat and
// Wirth, "Effective Construction of Relative Lempel-Ziv Dictionaries": https://doi.org/10.1145/2872427.2883042
import { paddedSize, type Segment } from "./content.js";
import { KMER_BYTES, type KmerIndex } from "./kmer-index.js";

/** The parameters for choosing segments. No single strategy suits all data. */
export interface Strategy {
  /** The length of a segment. A shorter sample is one segment. */
  readonly segmentBytes: number;
  /** Whether to trim the ends of a segment that are covered already. Trimming saves room, but shortens matches. */
  readonly trims: boolean;
}

const SEGMENT_BYTES = [32, 64, 128, 256, 512, 1024, 2048, 4096, 8192];

/** Lists each segment length up to the longest sample's with trimming, and the last length also without it. */
export function strategiesFor(samples: readonly Uint8Array[]): Strategy[] {
  const longest = samples.reduce((most, { length }) => Math.max(most, length), 0);
  const lengths = SEGMENT_BYTES.filter((bytes, i) => i === 0 || bytes / 2 < longest);
  const trimmed = lengths.map((segmentBytes) => ({ segmentBytes, trims: true }));
  return [...trimmed, { segmentBytes: Math.max(...lengths), trims: false }];
}

/** Candidate segments start this many times within the length of one, and never further apart than `MAX_STRIDE`. */
const OVERLAP = 4;
const MAX_STRIDE = 1024;
/** Scores within about 4% of each other share a bucket, and count as equal. */
const BUCKETS_PER_DOUBLING = 16;
/** Scores are scaled to this many bytes, which lifts even the lowest score above bucket 0. */
const SCORED_BYTES = 1024;
const CANDIDATES_PER_STEP = 256;

interface Candidate {
  readonly source: Uint8Array;
  /** Where the source's k-mers start in the index. */
  readonly base: number;
  readonly start: number;
  readonly end: number;
}

/** Chooses segments until they fill `maxBytes` or cover every k-mer. The best come last, where offsets are shortest. */
export function* chooseSegments(
  index: KmerIndex,
  strategy: Strategy,
  maxBytes: number,
): Generator<undefined, Segment[]> {
  const coverage = new Coverage(index, strategy);
  const buckets: Candidate[][] = [];
  function enqueue(candidate: Candidate, bucket: number): void {
    if (bucket <= 0) return;
    buckets[bucket] ??= [];
    buckets[bucket].push(candidate);
  }

  let scored = 0;
  for (const candidate of candidatesIn(index, Math.min(strategy.segmentBytes, maxBytes))) {
    if (++scored % CANDIDATES_PER_STEP === 0) yield;
    enqueue(candidate, coverage.bucketOf(candidate));
  }

  // This is lazy greedy selection. Scores only fall, so a candidate that is still in the top bucket is the best one,
  // and the others need not be scored again.
  const segments: Segment[] = [];
  let room = maxBytes;
  for (let top = buckets.length - 1; top > 0; top--) {
    for (const candidate of buckets[top] ?? []) {
      if (++scored % CANDIDATES_PER_STEP === 0) yield;
      const bucket = coverage.bucketOf(candidate);
      if (bucket < top) {
        enqueue(candidate, bucket);
        continue;
      }
      const segment = coverage.take(candidate);
      segments.push(segment);
      room -= paddedSize(segment);
      if (room <= 0) return segments.reverse();
    }
  }
  return segments.reverse();
}

function* candidatesIn({ pooled }: KmerIndex, segmentBytes: number): Generator<Candidate> {
  const stride = Math.min(Math.ceil(segmentBytes / OVERLAP), MAX_STRIDE);
  let base = 0;
  for (const source of pooled) {
    const last = Math.max(0, source.length - segmentBytes);
    for (let start = 0; start < last; start += stride) yield { source, base, start, end: start + segmentBytes };
    yield { source, base, start: last, end: source.length };
    base += source.length;
  }
}

/** This is subtracted from each frequency, because a k-mer's occurrence in its own sample predicts little. */
const OWN_SAMPLE = 0.9;

/** A k-mer's weight is its frequency to the power of 3/4. Unlike `**`, square roots round alike on every machine. */
function weightOf(frequency: number): number {
  const root = Math.sqrt(frequency - OWN_SAMPLE);
  return root * Math.sqrt(root);
}

/** Tracks the weight of each k-mer, which drops to 0 once a chosen segment covers it. */
class Coverage {
  readonly #kmers: Int32Array;
  readonly #trims: boolean;
  /** This is added to every candidate's length, so that fragments of short samples do not crowd out long matches. */
  readonly #lengthPenalty: number;
  readonly #weights: Float32Array;
  readonly #lastSeenIn: Int32Array;
  #scored = 0;

  constructor({ kmers, pooled, size, frequencies }: KmerIndex, { segmentBytes, trims }: Strategy) {
    this.#kmers = kmers;
    this.#trims = trims;
    this.#lengthPenalty = Math.min(segmentBytes, kmers.length / pooled.length) / 4;
    this.#weights = new Float32Array(size);
    this.#lastSeenIn = new Int32Array(size);
    for (let kmer = 1; kmer < size; kmer++) this.#weights[kmer] = weightOf(frequencies[kmer] as number);
  }

  /** The logarithm of a candidate's score, which is the weight of its distinct k-mers per byte, or 0 if it has none. */
  bucketOf({ base, start, end }: Candidate): number {
    const kmers = this.#kmers;
    const weights = this.#weights;
    const lastSeenIn = this.#lastSeenIn;
    const stamp = ++this.#scored;
    const last = base + end - KMER_BYTES;
    let weight = 0;
    for (let at = base + start; at <= last; at++) {
      const kmer = kmers[at] as number;
      if (lastSeenIn[kmer] !== stamp) weight += weights[kmer] as number;
      lastSeenIn[kmer] = stamp;
    }
    const score = (weight * SCORED_BYTES) / (end - start + this.#lengthPenalty);
    return Math.ceil(Math.log2(1 + score) * BUCKETS_PER_DOUBLING);
  }

  /** Covers a candidate's k-mers, and returns it as a segment. */
  take({ source, base, start, end }: Candidate): Segment {
    const kmers = this.#kmers.subarray(base + start, base + end - KMER_BYTES + 1);
    const isKept = (kmer: number): boolean => !this.#trims || this.#weights[kmer] !== 0;
    const [first, last] = [kmers.findIndex(isKept), kmers.findLastIndex(isKept)];
    for (const kmer of kmers) this.#weights[kmer] = 0;
    return { source, start: start + first, end: start + last + KMER_BYTES, shift: 0 };
  }
}
