import { type Corpus, firstSamples, shuffledSamples } from "./corpus.js";
import { chooseSegments, type Strategy, strategiesFor } from "./cover.js";
import { mix } from "./hash.js";
import { KmerIndex } from "./kmer-index.js";
import { MatchFinder } from "./match-finder.js";
import { SymbolCounts } from "./symbol-counts.js";
import { writeContent, writeDictionary, writeHeader } from "./write.js";

/** What to train on, and the size to stay within. */
export interface Job {
  readonly corpus: Corpus;
  readonly maxBytes: number;
}

/** Work in short steps. A step may yield the fraction of the whole training that is done. */
export type Steps<Result> = Generator<number | undefined, Result>;

/** Content comes from this much of the samples: whatever is frequent enough to deserve a place occurs in it. */
const POOL_BYTES = 2 * 1024 * 1024;
/** Strategies are tried on at most this much of the samples. */
const TRIAL_BYTES = 768 * 1024;
/** Each choice is judged on this much of the samples, and on only the start of large ones, so that many have a say. */
const JURY_BYTES = 256 * 1024;
const JUROR_BYTES = 16 * 1024;
const POLISH_ROUNDS = 96;
const MAX_ADDED_BYTES = 2048;
/** Kept free for the final tables to outgrow their estimate. Cutting the content then would undo its polish. */
const SLACK_BYTES = 4;
const Progress = { INDEXED: 0.05, COMPARED: 0.4, CHOSEN: 0.6, POLISHED: 0.95 } as const;

/**
 * Tries each strategy on some of the samples and judges it on others, applies the best to all of them,
 * polishes the result, and fits the entropy tables to it.
 */
export function* train({ corpus, maxBytes }: Job): Steps<Uint8Array> {
  const samples = shuffledSamples(corpus);
  const heldOut = samples.slice(Math.floor(samples.length * 0.75));
  const known = firstSamples(samples.slice(0, -heldOut.length), TRIAL_BYTES);

  const { strategy, counts } = yield* bestStrategy(known, juryOf(heldOut), maxBytes);
  const contentBytes = maxBytes - writeHeader(counts).length - SLACK_BYTES;
  const segments = yield* chooseSegments(yield* indexOf(samples), strategy, contentBytes);
  const content = yield* polish(segments, samples, contentBytes);

  // The held-out counts stay in. A dictionary that has swallowed its few samples learns nothing from coding them.
  yield* countSymbols(content, firstSamples(samples.toReversed(), POOL_BYTES), counts);
  return writeDictionary(counts, content, maxBytes);
}

function* indexOf(samples: readonly Uint8Array[]): Steps<KmerIndex> {
  const pool = firstSamples(samples, POOL_BYTES);
  const index = new KmerIndex(pool.reduce((sum, { length }) => sum + length, 0));
  for (const sample of pool) {
    index.pool(sample);
    yield;
  }
  for (const sample of samples) {
    index.count(sample);
    yield;
  }
  return index;
}

/** The last samples, which are the least likely to be in the pool. */
function juryOf(samples: readonly Uint8Array[]): Uint8Array[] {
  const starts = samples.map((sample) => (sample.length > JUROR_BYTES ? sample.subarray(0, JUROR_BYTES) : sample));
  return firstSamples(starts.reverse(), JURY_BYTES);
}

interface Trial {
  readonly strategy: Strategy;
  readonly counts: SymbolCounts;
}

function* bestStrategy(known: readonly Uint8Array[], jury: readonly Uint8Array[], maxBytes: number): Steps<Trial> {
  const index = yield* indexOf(known);
  const strategies = strategiesFor(known);
  const trials: Trial[] = [];
  for (const strategy of strategies) {
    yield between(Progress.INDEXED, Progress.COMPARED, trials.length / strategies.length);
    const content = writeContent(yield* chooseSegments(index, strategy, maxBytes), maxBytes);
    trials.push({ strategy, counts: yield* countSymbols(content, jury, new SymbolCounts(maxBytes)) });
  }
  yield Progress.COMPARED;
  return trials.reduce((best, trial) => (trial.counts.bits < best.counts.bits ? trial : best));
}

/**
 * zstd remembers only the last place where a string occurs, so what ends the content decides how far common matches
 * run, which coverage cannot see. This tries other segments and samples there, and keeps each change that helps.
 */
function* polish(chosen: Uint8Array[], samples: readonly Uint8Array[], maxBytes: number): Steps<Uint8Array> {
  const jury = juryOf(samples);
  let best = { segments: chosen, bits: Number.POSITIVE_INFINITY };
  let segments = chosen;
  for (let round = 0; round < POLISH_ROUNDS; round++) {
    yield between(Progress.CHOSEN, Progress.POLISHED, round / POLISH_ROUNDS);
    const { bits } = yield* countSymbols(writeContent(segments, maxBytes), jury, new SymbolCounts(maxBytes));
    if (bits < best.bits) best = { segments, bits };
    segments = [...best.segments];
    if (round % 2 === 0) segments.push(...segments.splice((mix(0, round) >>> 0) % segments.length, 1));
    else segments.push((samples[(round >> 1) % samples.length] as Uint8Array).subarray(0, MAX_ADDED_BYTES));
  }
  return writeContent(best.segments, maxBytes);
}

function* countSymbols(content: Uint8Array, samples: readonly Uint8Array[], counts: SymbolCounts): Steps<SymbolCounts> {
  const finder = new MatchFinder(content);
  for (const sample of samples) {
    finder.count(sample, counts);
    yield;
  }
  return counts;
}

function between(from: number, to: number, fraction: number): number {
  return from + (to - from) * fraction;
}
