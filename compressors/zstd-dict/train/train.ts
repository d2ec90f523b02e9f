import { contentOf, paddedSize, type Segment } from "./content.js";
import { type Corpus, firstSamples, shuffledSamples } from "./corpus.js";
import { chooseSegments, type Strategy, strategiesFor } from "./cover.js";
import { KmerIndex } from "./kmer-index.js";
import { LocalSearch, type Steps } from "./local-search.js";
import { MatchFinder } from "./match-finder.js";
import { type Score, ValidationSet } from "./validation-set.js";
import { writeDictionary, writeHeader } from "./write.js";

/** The samples to train on, and the largest size of the dictionary. */
export interface Job {
  readonly corpus: Corpus;
  readonly maxBytes: number;
}

/** Content is taken from this many bytes of samples. Any string that is frequent enough to be useful occurs in them. */
const POOL_BYTES = 2 * 1024 * 1024;
/** Strategies are tried on at most this much of the samples. */
const TRIAL_BYTES = 768 * 1024;
const TRIAL_VALIDATION_BYTES = 256 * 1024;
const SEARCH_VALIDATION_BYTES = 512 * 1024;
/** A trial is only a rough guide, so this many of the best strategies go on to the local search. */
const FINALISTS = 3;
/** A sample is unfit for validation once this share of its bytes has been copied into the content. */
const TAKEN_SHARE = 0.25;
const MIN_VALIDATION_SAMPLES = 32;
const Progress = { INDEXED: 0.05, COMPARED: 0.35, CHOSEN: 0.55, SEARCHED: 0.95 } as const;

/**
 * Trains a dictionary in four stages. A step may yield the fraction of the training that is done.
 *
 * 1. Try each strategy on some of the samples, and score it on others.
 * 2. Apply the best few strategies to all of the samples.
 * 3. Improve their results by local search.
 * 4. Fit the entropy tables to the best content.
 */
export function* train({ corpus, maxBytes }: Job): Steps<Uint8Array> {
  const samples = shuffledSamples(corpus);
  const finder = new MatchFinder(Math.min(maxBytes, POOL_BYTES));
  const trials = yield* during(Progress.INDEXED, Progress.COMPARED, rankStrategies(finder, samples));
  const { counts } = (trials[0] as Trial).score;
  const contentBytes = finder.maxContentBytes - writeHeader(counts).length;

  const index = yield* indexOf(samples);
  const chosen: Segment[][] = [];
  for (const { strategy } of trials.slice(0, FINALISTS))
    chosen.push(yield* chooseSegments(index, strategy, contentBytes));

  const { finalists, unseen } = reserveValidation(chosen, samples);
  const validation = new ValidationSet(finder, unseen, SEARCH_VALIDATION_BYTES);
  const reserved = new Set(unseen.slice(0, validation.samples.length));
  const sources = samples.filter((sample) => !reserved.has(sample));
  const search = new LocalSearch(validation, sources.length > 0 ? sources : samples, contentBytes);
  const content = yield* during(Progress.CHOSEN, Progress.SEARCHED, search.run(finalists));

  // The counts from the held-out samples are kept. If the content holds all of a small set of samples, compressing
  // those samples says nothing about new messages.
  finder.load(content);
  for (const sample of firstSamples(samples.toReversed(), POOL_BYTES)) {
    counts.addSample(sample, finder.split(sample));
    yield;
  }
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

interface Trial {
  readonly strategy: Strategy;
  readonly score: Score;
}

/** Tries every strategy on the first samples, scores it on the last quarter, and lists the best strategy first. */
function* rankStrategies(finder: MatchFinder, samples: readonly Uint8Array[]): Steps<Trial[]> {
  const heldOut = samples.slice(Math.floor(samples.length * 0.75)).reverse();
  const known = firstSamples(samples.slice(0, -heldOut.length), TRIAL_BYTES);
  const validation = new ValidationSet(finder, heldOut, TRIAL_VALIDATION_BYTES);
  const index = yield* indexOf(known);
  const strategies = strategiesFor(known);
  const trials: Trial[] = [];
  for (const strategy of strategies) {
    const segments = yield* chooseSegments(index, strategy, finder.maxContentBytes);
    trials.push({ strategy, score: yield* validation.score(contentOf(segments, finder.maxContentBytes)) });
    yield trials.length / strategies.length;
  }
  return trials.sort((a, b) => a.score.bits - b.score.bits);
}

/**
 * Keeps as many finalists as leave enough unused samples for a validation set, and returns those samples too. If even
 * the best finalist alone uses nearly all samples, then all samples serve for validation.
 */
function reserveValidation(
  chosen: readonly Segment[][],
  samples: readonly Uint8Array[],
): { finalists: readonly Segment[][]; unseen: Uint8Array[] } {
  for (let finalists = chosen; finalists.length > 0; finalists = finalists.slice(0, -1)) {
    const taken = new Set(finalists.flatMap(takenSamples));
    // Only one copy of a used sample is removed. Its repeats stay, because they show that the message will come again.
    const unseen = samples.filter((sample) => !taken.delete(sample)).reverse();
    if (unseen.length >= Math.min(MIN_VALIDATION_SAMPLES, samples.length / 4)) return { finalists, unseen };
  }
  return { finalists: chosen.slice(0, 1), unseen: samples.toReversed() };
}

function takenSamples(segments: readonly Segment[]): Uint8Array[] {
  const given = new Map<Uint8Array, number>();
  for (const segment of segments) given.set(segment.source, (given.get(segment.source) ?? 0) + paddedSize(segment));
  return [...given].filter(([sample, bytes]) => bytes >= TAKEN_SHARE * sample.length).map(([sample]) => sample);
}

/** Runs `steps`, and reports their progress as the part of the training between `from` and `to`. */
function* during<Result>(from: number, to: number, steps: Steps<Result>): Steps<Result> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    yield step.value === undefined ? undefined : from + (to - from) * step.value;
  }
}
