// Greedy k-mer coverage, an idea of Liao, Petri, Moffat and Wirth: take the segment whose k-mers are the most frequent,
// strike those k-mers out, and repeat.
import { roomFor, type Segment } from "./content.js";
import { KMER_BYTES, type KmerIndex } from "./kmer-index.js";

/** One way to choose segments. No single one suits all data. */
export interface Strategy {
  /** The length of a segment. A shorter sample is one segment. */
  readonly segmentBytes: number;
  /** Whether a segment loses the ends that others cover. That saves room, but breaks long matches into short ones. */
  readonly trims: boolean;
}

const SEGMENT_BYTES = [32, 64, 128, 256, 512, 1024, 2048, 4096, 8192];

/** The strategies worth trying: each length up to that of the longest sample, and that last length untrimmed too. */
export function strategiesFor(samples: readonly Uint8Array[]): Strategy[] {
  const longest = samples.reduce((most, { length }) => Math.max(most, length), 0);
  const lengths = SEGMENT_BYTES.filter((bytes, i) => i === 0 || bytes / 2 < longest);
  const trimmed = lengths.map((segmentBytes) => ({ segmentBytes, trims: true }));
  return [...trimmed, { segmentBytes: Math.max(...lengths), trims: false }];
}

/** Candidate segments start this many times within the length of one, and never further apart than `MAX_STRIDE`. */
const OVERLAP = 4;
const MAX_STRIDE = 1024;
/** Scores within about 4% of each other share a grade, and count as equal. */
const GRADES_PER_DOUBLING = 16;
/** Scores are counted for this many bytes, which lifts even the lowest above grade 0. */
const SCORED_BYTES = 1024;
const CANDIDATES_PER_STEP = 256;

interface Candidate {
  readonly source: Uint8Array;
  /** Where the source's k-mers start in the index. */
  readonly base: number;
  readonly start: number;
  readonly end: number;
}

/** Chooses segments until they hold `maxBytes` or cover everything. The best come last, where offsets are shortest. */
export function* chooseSegments(
  index: KmerIndex,
  strategy: Strategy,
  maxBytes: number,
): Generator<undefined, Segment[]> {
  const coverage = new Coverage(index, strategy);
  const byGrade: Candidate[][] = [];
  function file(candidate: Candidate, grade: number): void {
    if (grade <= 0) return;
    byGrade[grade] ??= [];
    byGrade[grade].push(candidate);
  }

  let graded = 0;
  for (const candidate of candidatesIn(index, Math.min(strategy.segmentBytes, maxBytes))) {
    if (++graded % CANDIDATES_PER_STEP === 0) yield;
    file(candidate, coverage.grade(candidate));
  }

  // Grades only fall, so a candidate that still has the top grade is the best, with no need to grade the others again.
  const segments: Segment[] = [];
  let room = maxBytes;
  for (let top = byGrade.length - 1; top > 0; top--) {
    for (const candidate of byGrade[top] ?? []) {
      if (++graded % CANDIDATES_PER_STEP === 0) yield;
      const grade = coverage.grade(candidate);
      if (grade < top) {
        file(candidate, grade);
        continue;
      }
      const segment = coverage.take(candidate);
      segments.push(segment);
      room -= roomFor(segment);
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

/** A k-mer always occurs in the sample that it came from, which says little about other samples. */
const OWN_SAMPLE = 0.9;

/** What covering a k-mer is worth: its frequency to the power of 3/4, by roots, which round alike on every machine. */
function worthOf(frequency: number): number {
  const root = Math.sqrt(frequency - OWN_SAMPLE);
  return root * Math.sqrt(root);
}

/** What each k-mer is still worth. */
class Coverage {
  readonly #kmers: Int32Array;
  readonly #trims: boolean;
  /** Added to the length of every candidate, so that the scraps of short samples do not crowd out long matches. */
  readonly #handicap: number;
  readonly #worths: Float32Array;
  readonly #lastSeenIn: Int32Array;
  #graded = 0;

  constructor({ kmers, pooled, size, frequencies }: KmerIndex, { segmentBytes, trims }: Strategy) {
    this.#kmers = kmers;
    this.#trims = trims;
    this.#handicap = Math.min(segmentBytes, kmers.length / pooled.length) / 4;
    this.#worths = new Float32Array(size);
    this.#lastSeenIn = new Int32Array(size);
    for (let kmer = 1; kmer < size; kmer++) this.#worths[kmer] = worthOf(frequencies[kmer] as number);
  }

  /** The worth of a candidate's distinct k-mers for its length, on a logarithmic scale. It is 0 if all are covered. */
  grade({ base, start, end }: Candidate): number {
    const kmers = this.#kmers;
    const worths = this.#worths;
    const lastSeenIn = this.#lastSeenIn;
    const stamp = ++this.#graded;
    const last = base + end - KMER_BYTES;
    let worth = 0;
    for (let at = base + start; at <= last; at++) {
      const kmer = kmers[at] as number;
      if (lastSeenIn[kmer] !== stamp) worth += worths[kmer] as number;
      lastSeenIn[kmer] = stamp;
    }
    const score = (worth * SCORED_BYTES) / (end - start + this.#handicap);
    return Math.ceil(Math.log2(1 + score) * GRADES_PER_DOUBLING);
  }

  /** Covers a candidate's k-mers, and returns it as a segment. */
  take({ source, base, start, end }: Candidate): Segment {
    const kmers = this.#kmers.subarray(base + start, base + end - KMER_BYTES + 1);
    const isKept = (kmer: number): boolean => !this.#trims || this.#worths[kmer] !== 0;
    const [first, last] = [kmers.findIndex(isKept), kmers.findLastIndex(isKept)];
    for (const kmer of kmers) this.#worths[kmer] = 0;
    return { source, start: start + first, end: start + last + KMER_BYTES, shift: 0 };
  }
}
