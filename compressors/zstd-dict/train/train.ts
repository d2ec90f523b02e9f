import { contentOf, roomFor, type Segment } from "./content.js";
import { type Corpus, firstSamples, shuffledSamples } from "./corpus.js";
import { chooseSegments, type Strategy, strategiesFor } from "./cover.js";
import { Jury, type Verdict } from "./jury.js";
import { KmerIndex } from "./kmer-index.js";
import { MatchFinder } from "./match-finder.js";
import { Polisher, type Steps } from "./polish.js";
import { writeDictionary, writeHeader } from "./write.js";

/** What to train on, and the size to stay within. */
export interface Job {
  readonly corpus: Corpus;
  readonly maxBytes: number;
}

/** Content comes from this much of the samples: whatever is frequent enough to deserve a place occurs in it. */
const POOL_BYTES = 2 * 1024 * 1024;
/** Strategies are tried on at most this much of the samples. */
const TRIAL_BYTES = 768 * 1024;
const TRIAL_JURY_BYTES = 256 * 1024;
const POLISH_JURY_BYTES = 512 * 1024;
/** A trial is a rough guide, so this many of the best strategies go on to be polished. */
const FINALISTS = 3;
/** A sample that gave this share of its bytes to the content no longer stands for unseen ones. */
const TAKEN_SHARE = 0.25;
const MIN_JURORS = 32;
const Progress = { INDEXED: 0.05, COMPARED: 0.35, CHOSEN: 0.55, POLISHED: 0.95 } as const;

/**
 * Tries each strategy on some of the samples and judges it on others, applies the best few to all of them, polishes
 * the results, and fits the entropy tables to the winner. A step may yield the fraction of the training that is done.
 */
export function* train({ corpus, maxBytes }: Job): Steps<Uint8Array> {
  const samples = shuffledSamples(corpus);
  const finder = new MatchFinder(Math.min(maxBytes, POOL_BYTES));
  const trials = yield* during(Progress.INDEXED, Progress.COMPARED, rankStrategies(finder, samples));
  const { counts } = (trials[0] as Trial).verdict;
  const contentBytes = finder.maxContentBytes - writeHeader(counts).length;

  const index = yield* indexOf(samples);
  const chosen: Segment[][] = [];
  for (const { strategy } of trials.slice(0, FINALISTS))
    chosen.push(yield* chooseSegments(index, strategy, contentBytes));

  const { finalists, unseen } = withJurors(chosen, samples);
  const jury = new Jury(finder, unseen, POLISH_JURY_BYTES);
  const seated = new Set(unseen.slice(0, jury.jurors.length));
  const donors = samples.filter((sample) => !seated.has(sample));
  const polisher = new Polisher(jury, donors.length > 0 ? donors : samples, contentBytes);
  const content = yield* during(Progress.CHOSEN, Progress.POLISHED, polisher.polish(finalists));

  // The held-out counts stay in. A dictionary that has swallowed its few samples learns nothing from coding them.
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
  readonly verdict: Verdict;
}

/** Tries every strategy on the first samples, judges it on the last quarter, and lists the best first. */
function* rankStrategies(finder: MatchFinder, samples: readonly Uint8Array[]): Steps<Trial[]> {
  const heldOut = samples.slice(Math.floor(samples.length * 0.75)).reverse();
  const known = firstSamples(samples.slice(0, -heldOut.length), TRIAL_BYTES);
  const jury = new Jury(finder, heldOut, TRIAL_JURY_BYTES);
  const index = yield* indexOf(known);
  const strategies = strategiesFor(known);
  const trials: Trial[] = [];
  for (const strategy of strategies) {
    const segments = yield* chooseSegments(index, strategy, finder.maxContentBytes);
    trials.push({ strategy, verdict: yield* jury.judge(contentOf(segments, finder.maxContentBytes)) });
    yield trials.length / strategies.length;
  }
  return trials.sort((a, b) => a.verdict.bits - b.verdict.bits);
}

/**
 * As many of the first finalists as leave enough samples unseen for a jury, and those samples. If even one finalist
 * takes nearly all samples, they must all serve.
 */
function withJurors(
  chosen: readonly Segment[][],
  samples: readonly Uint8Array[],
): { finalists: readonly Segment[][]; unseen: Uint8Array[] } {
  for (let finalists = chosen; finalists.length > 0; finalists = finalists.slice(0, -1)) {
    const taken = new Set(finalists.flatMap(takenSamples));
    // Only one copy of a sample was taken. Its repeats stay, as the same message will come again.
    const unseen = samples.filter((sample) => !taken.delete(sample)).reverse();
    if (unseen.length >= Math.min(MIN_JURORS, samples.length / 4)) return { finalists, unseen };
  }
  return { finalists: chosen.slice(0, 1), unseen: samples.toReversed() };
}

function takenSamples(segments: readonly Segment[]): Uint8Array[] {
  const given = new Map<Uint8Array, number>();
  for (const segment of segments) given.set(segment.source, (given.get(segment.source) ?? 0) + roomFor(segment));
  return [...given].filter(([sample, bytes]) => bytes >= TAKEN_SHARE * sample.length).map(([sample]) => sample);
}

/** Runs `steps`, and reports their progress as the part of the training between `from` and `to`. */
function* during<Result>(from: number, to: number, steps: Steps<Result>): Steps<Result> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    yield step.value === undefined ? undefined : from + (to - from) * step.value;
  }
}
