// Greedy k-mer coverage, an idea of Liao, Petri, Moffat and Wirth: take the segment whose k-mers are the most frequent,
// strike those k-mers out, and repeat.
import { KMER_BYTES, type KmerIndex } from "./kmer-index.js";

/** One way to choose segments. No single one suits all data. */
export interface Strategy {
  readonly segmentBytes: number;
  /** What covering a k-mer is worth, given the number of samples that contain it. */
  worth(frequency: number): number;
}

/** A k-mer always occurs in the sample that it came from, which says little about other samples. */
const OWN_SAMPLE = 0.9;

/** The strategies worth trying. The longest segments serve only to keep the structure of long samples in one piece. */
export function strategiesFor(samples: readonly Uint8Array[]): Strategy[] {
  const long = [4096, 8192].filter((bytes) => samples.some(({ length }) => length > bytes / 2));
  return [32, 128, 512, 2048, ...long].flatMap((segmentBytes) => [
    { segmentBytes, worth: (frequency) => frequency - OWN_SAMPLE },
    { segmentBytes, worth: (frequency) => Math.sqrt(frequency - OWN_SAMPLE) },
  ]);
}

/** Candidate segments start this many times within the length of one, and never further apart than `MAX_STRIDE`. */
const OVERLAP = 4;
const MAX_STRIDE = 512;
/** Scores within about 4% of each other share a grade, and count as equal. */
const GRADES_PER_DOUBLING = 16;
const CANDIDATES_PER_STEP = 256;

/** Chooses segments until they hold `maxBytes` or cover everything. The best come last, where offsets are shortest. */
export function* chooseSegments(
  index: KmerIndex,
  strategy: Strategy,
  maxBytes: number,
): Generator<undefined, Uint8Array[]> {
  const coverage = new Coverage(index, strategy);
  const startsByGrade: number[][] = [];
  function file(start: number, grade: number): void {
    if (grade <= 0) return;
    startsByGrade[grade] ??= [];
    startsByGrade[grade].push(start);
  }

  const stride = Math.min(strategy.segmentBytes / OVERLAP, MAX_STRIDE);
  let graded = 0;
  for (let start = 0; start < index.text.length; start += stride) {
    if (++graded % CANDIDATES_PER_STEP === 0) yield;
    file(start, coverage.grade(start));
  }

  // Grades only fall, so a candidate that still has the top grade is the best, with no need to grade the others again.
  const segments: Uint8Array[] = [];
  let room = maxBytes;
  for (let top = startsByGrade.length - 1; top > 0; top--) {
    for (const start of startsByGrade[top] ?? []) {
      if (++graded % CANDIDATES_PER_STEP === 0) yield;
      const grade = coverage.grade(start);
      if (grade < top) {
        file(start, grade);
        continue;
      }
      const segment = coverage.take(start);
      segments.push(segment);
      room -= segment.length;
      if (room <= 0) return segments.reverse();
    }
  }
  return segments.reverse();
}

/** What each k-mer is still worth. */
class Coverage {
  readonly #index: KmerIndex;
  readonly #segmentBytes: number;
  readonly #worths: Float32Array;
  readonly #lastSeenIn: Int32Array;
  #graded = 0;

  constructor(index: KmerIndex, { segmentBytes, worth }: Strategy) {
    this.#index = index;
    this.#segmentBytes = segmentBytes;
    this.#worths = new Float32Array(index.size);
    this.#lastSeenIn = new Int32Array(index.size);
    for (let kmer = 1; kmer < index.size; kmer++) this.#worths[kmer] = worth(index.frequencies[kmer] as number);
  }

  /** The worth of a segment's distinct k-mers, on a logarithmic scale. It is 0 if all are covered. */
  grade(start: number): number {
    const { kmers } = this.#index;
    const worths = this.#worths;
    const lastSeenIn = this.#lastSeenIn;
    const stamp = ++this.#graded;
    const end = Math.min(start + this.#segmentBytes, kmers.length);
    let score = 0;
    for (let at = start; at < end; at++) {
      const kmer = kmers[at] as number;
      if (lastSeenIn[kmer] !== stamp) score += worths[kmer] as number;
      lastSeenIn[kmer] = stamp;
    }
    return Math.ceil(Math.log2(1 + score) * GRADES_PER_DOUBLING);
  }

  /** Covers a segment's k-mers, and returns it without the ends that were covered already. */
  take(start: number): Uint8Array {
    const kmers = this.#index.kmers.subarray(start, start + this.#segmentBytes);
    const isNew = (kmer: number): boolean => this.#worths[kmer] !== 0;
    const segment = this.#index.text.subarray(
      start + kmers.findIndex(isNew),
      start + kmers.findLastIndex(isNew) + KMER_BYTES,
    );
    for (const kmer of kmers) this.#worths[kmer] = 0;
    return segment;
  }
}
