// libzstd remembers only one position for each string of the content, usually the last. The order and alignment of the
// segments therefore decide how long matches are and what their offsets cost. K-mer coverage ignores both, so this
// search mutates the list of segments, and keeps each mutation that makes the validation set smaller.

import { type Content, contentOf, lastSegments, paddedSize, type Segment } from "./content.js";
import { SMALL_CONTENT_BYTES } from "./hash-tables.js";
import { Mutator } from "./mutator.js";
import type { Score, ValidationSet } from "./validation-set.js";

/** The search ends once scoring has taken this much effort, or once `MAX_MUTATIONS` have been tried. */
const MAX_EFFORT = 20e6;
const MAX_MUTATIONS = 800;
/** More mutations than this for each validation sample would overfit the content to those samples. */
const MUTATIONS_PER_SAMPLE = 4;
/** The share of the search that each finalist gets. The best finalist then gets the rest. */
const FINALIST_SHARE = 0.1;
const MUTATIONS_PER_REPORT = 8;
const REPEAT_OFFSETS_TRIED = 3;

/** Work that runs in short steps. A step may yield the fraction that is done. */
export type Steps<Result> = Generator<number | undefined, Result>;

interface Solution {
  readonly segments: readonly Segment[];
  readonly score: Score;
}

/** Improves several lists of segments by hill climbing, and turns the best list into content. */
export class LocalSearch {
  readonly #validation: ValidationSet;
  readonly #mutator: Mutator;
  readonly #maxBytes: number;
  #mutations = 0;

  constructor(validation: ValidationSet, sources: readonly Uint8Array[], maxBytes: number) {
    this.#validation = validation;
    this.#mutator = new Mutator(sources);
    this.#maxBytes = maxBytes;
  }

  *run(finalists: readonly (readonly Segment[])[]): Steps<Content> {
    const solutions: Solution[] = [];
    for (const segments of finalists) {
      const score = yield* this.#validation.score(this.#contentOf(segments));
      const sorted = yield* this.#sort({ segments, score });
      solutions.push(yield* this.#search(sorted, this.#done + FINALIST_SHARE));
    }
    let best = solutions.reduce((leader, solution) => (solution.score.bits < leader.score.bits ? solution : leader));
    best = yield* this.#sort(yield* this.#search(best, 1));
    best = yield* this.#keepBetter(best, lastSegments(best.segments, SMALL_CONTENT_BYTES));
    return yield* this.#tuneRepeatOffset(best);
  }

  get #done(): number {
    const { effort, samples } = this.#validation;
    const maxMutations = Math.min(MAX_MUTATIONS, MUTATIONS_PER_SAMPLE * samples.length);
    return Math.min(1, Math.max(effort / MAX_EFFORT, this.#mutations / maxMutations));
  }

  #contentOf(segments: readonly Segment[]): Content {
    return contentOf(segments, this.#maxBytes);
  }

  *#keepBetter(solution: Solution, segments: readonly Segment[]): Steps<Solution> {
    const score = yield* this.#validation.score(this.#contentOf(segments), solution.score);
    return score ? { segments, score } : solution;
  }

  /** Keeps each mutation that helps, until the fraction `until` of the search is done. */
  *#search(solution: Solution, until: number): Steps<Solution> {
    let best = solution;
    while (best.segments.length > 0 && this.#done < Math.min(1, until)) {
      if (this.#mutations++ % MUTATIONS_PER_REPORT === 0) yield this.#done;
      best = yield* this.#keepBetter(best, this.#mutator.next(best.segments));
    }
    return best;
  }

  /**
   * Tries moving the most used segments to the end. Use is measured first by the new offsets that point into a segment,
   * and then by the bytes that are copied from it.
   */
  *#sort(solution: Solution): Steps<Solution> {
    const content = this.#contentOf(solution.segments);
    const { length } = content.bytes;
    const uses = solution.segments.map((segment) => ({ segment, room: paddedSize(segment), offsets: 0, bytes: 0 }));
    const owners = new Int32Array(length);
    let end = length;
    for (let i = uses.length - 1; i >= 0 && end > 0; i--) {
      const start = end - paddedSize(solution.segments[i] as Segment);
      owners.fill(i, Math.max(0, start), end);
      end = start;
    }
    yield* this.#validation.visitSequences(content, (sequences) => {
      for (const { matchStart, end, offset, repeated } of sequences) {
        const use = offset > matchStart && uses[owners[length + matchStart - offset] as number];
        if (!use) continue;
        if (!repeated) use.offsets++;
        use.bytes += end - matchStart;
      }
    });
    let best = solution;
    for (const key of ["offsets", "bytes"] as const) {
      const sorted = uses.toSorted((a, b) => a[key] / a.room - b[key] / b.room).map(({ segment }) => segment);
      best = yield* this.#keepBetter(best, sorted);
    }
    return best;
  }

  /** Tries the most common offsets of the samples' first matches as the dictionary's first repeat offset. */
  *#tuneRepeatOffset({ segments, score }: Solution): Steps<Content> {
    let best = { content: this.#contentOf(segments), score };
    const { bytes, repeatOffsets } = best.content;
    const frequencies = new Map<number, number>();
    yield* this.#validation.visitSequences(best.content, ([first]) => {
      if (first && first.offset <= bytes.length)
        frequencies.set(first.offset, (frequencies.get(first.offset) ?? 0) + 1);
    });
    for (const [offset] of [...frequencies].sort((a, b) => b[1] - a[1]).slice(0, REPEAT_OFFSETS_TRIED)) {
      const content: Content = { bytes, repeatOffsets: [offset, repeatOffsets[1], repeatOffsets[2]] };
      const better = yield* this.#validation.score(content, best.score);
      if (better) best = { content, score: better };
    }
    return best.content;
  }
}
