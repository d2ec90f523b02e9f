import type { Content } from "./content.js";
import type { MatchFinder, Sequence } from "./match-finder.js";
import { SymbolCounts } from "./symbol-counts.js";

/** Only the start of a large sample is judged, so that many samples have a say. */
const JUROR_BYTES = 16 * 1024;
/** Charged for each juror on top of its bytes, since a few thousand tiny ones are enough. */
const JUROR_OVERHEAD = 100;
const MIN_STAGE_JURORS = 4;

/**
 * Content is judged in stages, each on a larger share of the jury. It drops out as soon as it takes more than `limit`
 * times its rival's bits, so a bad change costs little.
 */
const STAGES = [
  { share: 1 / 16, limit: 1.004 },
  { share: 1 / 8, limit: 1.002 },
  { share: 1 / 4, limit: 1.001 },
  { share: 1 / 2, limit: 1.0005 },
  { share: 1, limit: 0.9999 },
];

/** What each thing adds to `Jury.effort`, roughly in proportion to the time that it takes. */
const Effort = { VERDICT: 4000, CONTENT_BYTE: 0.3, JUROR: 30, JUROR_BYTE: 1 / 6, SEQUENCE: 6, LITERAL: 1 } as const;

export interface Verdict {
  /** The jury's size in bits, as it stood after each stage. */
  readonly stageBits: readonly number[];
  readonly bits: number;
  readonly counts: SymbolCounts;
}

/** Samples that judge content by how small it makes them. */
export class Jury {
  readonly jurors: Uint8Array[] = [];
  /** The work done so far. It is counted and not timed, so the same samples give the same dictionary anywhere. */
  effort = 0;
  readonly #finder: MatchFinder;

  /** Seats the first of `samples`, up to `maxBytes`. */
  constructor(finder: MatchFinder, samples: readonly Uint8Array[], maxBytes: number) {
    this.#finder = finder;
    let room = maxBytes;
    for (const sample of samples) {
      if (room <= 0) break;
      this.jurors.push(sample.subarray(0, JUROR_BYTES));
      room -= Math.min(sample.length, JUROR_BYTES) + JUROR_OVERHEAD;
    }
  }

  /** Gives nothing if there is a `rival`, and the content does not beat it. */
  judge(content: Content): Generator<undefined, Verdict>;
  judge(content: Content, rival: Verdict): Generator<undefined, Verdict | undefined>;
  *judge(content: Content, rival?: Verdict): Generator<undefined, Verdict | undefined> {
    this.#load(content);
    const counts = new SymbolCounts(this.#finder.maxContentBytes);
    const stageBits: number[] = [];
    let heard = 0;
    for (const [stage, { share, limit }] of STAGES.entries()) {
      const end = Math.max(MIN_STAGE_JURORS, Math.ceil(this.jurors.length * share));
      for (const juror of this.jurors.slice(heard, end)) counts.addSample(juror, this.#split(juror));
      heard = end;
      const { bits } = counts;
      if (rival && bits > limit * (rival.stageBits[stage] as number)) return undefined;
      stageBits.push(bits);
      yield;
    }
    return { stageBits, bits: counts.bits, counts };
  }

  /** Shows `visit` the sequences of each juror under `content`. */
  *hear(content: Content, visit: (sequences: readonly Sequence[]) => void): Generator<undefined, void> {
    this.#load(content);
    for (const juror of this.jurors) {
      visit(this.#split(juror));
      yield;
    }
  }

  #load(content: Content): void {
    this.#finder.load(content);
    this.effort += Effort.VERDICT + content.bytes.length * Effort.CONTENT_BYTE;
  }

  #split(juror: Uint8Array): Sequence[] {
    const sequences = this.#finder.split(juror);
    const literals = sequences.reduce((left, { matchStart, end }) => left - (end - matchStart), juror.length);
    this.effort += Effort.JUROR + juror.length * Effort.JUROR_BYTE;
    this.effort += sequences.length * Effort.SEQUENCE + literals * Effort.LITERAL;
    return sequences;
  }
}
