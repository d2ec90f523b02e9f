import type { Content } from "./content.js";
import type { MatchFinder, Sequence } from "./match-finder.js";
import { SymbolCounts } from "./symbol-counts.js";

/** Only the start of a large sample is scored, so that the set has room for many samples. */
const SCORED_BYTES = 16 * 1024;
/** Each sample counts as this many bytes more than its length, since a few thousand tiny samples are enough. */
const SAMPLE_OVERHEAD = 100;
const MIN_STAGE_SAMPLES = 4;

/**
 * Content is scored in stages, each on a larger share of the samples. It is rejected as soon as it needs more than
 * `limit` times the baseline's bits, so a bad mutation costs little time.
 */
const STAGES = [
  { share: 1 / 16, limit: 1.004 },
  { share: 1 / 8, limit: 1.002 },
  { share: 1 / 4, limit: 1.001 },
  { share: 1 / 2, limit: 1.0005 },
  { share: 1, limit: 0.9999 },
];

/** What each operation adds to `ValidationSet.effort`, roughly in proportion to the time that it takes. */
const Effort = { LOAD: 4000, CONTENT_BYTE: 0.3, SAMPLE: 30, SAMPLE_BYTE: 1 / 6, SEQUENCE: 6, LITERAL: 1 } as const;

export interface Score {
  /** The compressed size in bits of the samples scored so far, after each stage. */
  readonly stageBits: readonly number[];
  readonly bits: number;
  readonly counts: SymbolCounts;
}

/** Held-out samples, on which a dictionary's content is scored by how small it makes them. */
export class ValidationSet {
  readonly samples: Uint8Array[] = [];
  /** The work done so far. Work is counted instead of timed, so that every machine trains the same dictionary. */
  effort = 0;
  readonly #finder: MatchFinder;

  /** Takes samples from the start of `samples`, up to `maxBytes`. */
  constructor(finder: MatchFinder, samples: readonly Uint8Array[], maxBytes: number) {
    this.#finder = finder;
    let room = maxBytes;
    for (const sample of samples) {
      if (room <= 0) break;
      this.samples.push(sample.subarray(0, SCORED_BYTES));
      room -= Math.min(sample.length, SCORED_BYTES) + SAMPLE_OVERHEAD;
    }
  }

  /** Scores `content`. With a `baseline`, returns `undefined` unless the content beats it. */
  score(content: Content): Generator<undefined, Score>;
  score(content: Content, baseline: Score): Generator<undefined, Score | undefined>;
  *score(content: Content, baseline?: Score): Generator<undefined, Score | undefined> {
    this.#load(content);
    const counts = new SymbolCounts(this.#finder.maxContentBytes);
    const stageBits: number[] = [];
    let scored = 0;
    for (const [stage, { share, limit }] of STAGES.entries()) {
      const end = Math.max(MIN_STAGE_SAMPLES, Math.ceil(this.samples.length * share));
      for (const sample of this.samples.slice(scored, end)) counts.addSample(sample, this.#split(sample));
      scored = end;
      const { bits } = counts;
      if (baseline && bits > limit * (baseline.stageBits[stage] as number)) return undefined;
      stageBits.push(bits);
      yield;
    }
    return { stageBits, bits: counts.bits, counts };
  }

  /** Compresses each sample with `content`, and passes the sample's sequences to `visit`. */
  *visitSequences(content: Content, visit: (sequences: readonly Sequence[]) => void): Generator<undefined, void> {
    this.#load(content);
    for (const sample of this.samples) {
      visit(this.#split(sample));
      yield;
    }
  }

  #load(content: Content): void {
    this.#finder.load(content);
    this.effort += Effort.LOAD + content.bytes.length * Effort.CONTENT_BYTE;
  }

  #split(sample: Uint8Array): Sequence[] {
    const sequences = this.#finder.split(sample);
    const literals = sequences.reduce((left, { matchStart, end }) => left - (end - matchStart), sample.length);
    this.effort += Effort.SAMPLE + sample.length * Effort.SAMPLE_BYTE;
    this.effort += sequences.length * Effort.SEQUENCE + literals * Effort.LITERAL;
    return sequences;
  }
}
