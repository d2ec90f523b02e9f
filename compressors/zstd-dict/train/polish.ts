// libzstd remembers one place for each string of the content, mostly the last. So the order and alignment of segments
// decide how far matches run and what their offsets cost, which coverage cannot see. Polishing tries changes on a jury.
import { Changes } from "./changes.js";
import { type Content, contentOf, lastSegments, roomFor, type Segment } from "./content.js";
import { SMALL_CONTENT_BYTES } from "./hash-tables.js";
import type { Jury, Verdict } from "./jury.js";

/** Polishing ends once the jury has spent this effort, or has judged this many changes. */
const MAX_EFFORT = 20e6;
const MAX_CHANGES = 800;
/** More changes than this for each juror would mostly fit the content to the jurors themselves. */
const CHANGES_PER_JUROR = 4;
/** The share of the polishing that each finalist gets. The best then gets the rest. */
const FINALIST_SHARE = 0.1;
const CHANGES_PER_REPORT = 8;
const FIRST_OFFSETS_TRIED = 3;

/** Work in short steps. A step may yield the fraction that is done. */
export type Steps<Result> = Generator<number | undefined, Result>;

interface Draft {
  readonly segments: readonly Segment[];
  readonly verdict: Verdict;
}

/** Improves lists of segments, and makes content of the best. */
export class Polisher {
  readonly #jury: Jury;
  readonly #changes: Changes;
  readonly #maxBytes: number;
  #changed = 0;

  constructor(jury: Jury, donors: readonly Uint8Array[], maxBytes: number) {
    this.#jury = jury;
    this.#changes = new Changes(donors);
    this.#maxBytes = maxBytes;
  }

  *polish(finalists: readonly (readonly Segment[])[]): Steps<Content> {
    const drafts: Draft[] = [];
    for (const segments of finalists) {
      const verdict = yield* this.#jury.judge(this.#contentOf(segments));
      const sorted = yield* this.#sort({ segments, verdict });
      drafts.push(yield* this.#search(sorted, this.#done + FINALIST_SHARE));
    }
    let best = drafts.reduce((leader, draft) => (draft.verdict.bits < leader.verdict.bits ? draft : leader));
    best = yield* this.#sort(yield* this.#search(best, 1));
    best = yield* this.#better(best, lastSegments(best.segments, SMALL_CONTENT_BYTES));
    return yield* this.#aimFirstOffset(best);
  }

  get #done(): number {
    const { effort, jurors } = this.#jury;
    const maxChanges = Math.min(MAX_CHANGES, CHANGES_PER_JUROR * jurors.length);
    return Math.min(1, Math.max(effort / MAX_EFFORT, this.#changed / maxChanges));
  }

  #contentOf(segments: readonly Segment[]): Content {
    return contentOf(segments, this.#maxBytes);
  }

  *#better(draft: Draft, segments: readonly Segment[]): Steps<Draft> {
    const verdict = yield* this.#jury.judge(this.#contentOf(segments), draft.verdict);
    return verdict ? { segments, verdict } : draft;
  }

  /** Keeps each change that helps, until the fraction `until` of the polishing is done. */
  *#search(draft: Draft, until: number): Steps<Draft> {
    let best = draft;
    while (best.segments.length > 0 && this.#done < Math.min(1, until)) {
      if (this.#changed++ % CHANGES_PER_REPORT === 0) yield this.#done;
      best = yield* this.#better(best, this.#changes.next(best.segments));
    }
    return best;
  }

  /** Tries the most used segments last: by the new offsets that point into them, and by the bytes copied from them. */
  *#sort(draft: Draft): Steps<Draft> {
    const content = this.#contentOf(draft.segments);
    const { length } = content.bytes;
    const uses = draft.segments.map((segment) => ({ segment, room: roomFor(segment), offsets: 0, bytes: 0 }));
    const owners = new Int32Array(length);
    let end = length;
    for (let i = uses.length - 1; i >= 0 && end > 0; i--) {
      const start = end - roomFor(draft.segments[i] as Segment);
      owners.fill(i, Math.max(0, start), end);
      end = start;
    }
    yield* this.#jury.hear(content, (sequences) => {
      for (const { matchStart, end, offset, repeated } of sequences) {
        const use = offset > matchStart && uses[owners[length + matchStart - offset] as number];
        if (!use) continue;
        if (!repeated) use.offsets++;
        use.bytes += end - matchStart;
      }
    });
    let best = draft;
    for (const key of ["offsets", "bytes"] as const) {
      const sorted = uses.toSorted((a, b) => a[key] / a.room - b[key] / b.room).map(({ segment }) => segment);
      best = yield* this.#better(best, sorted);
    }
    return best;
  }

  /** Tries the commonest offsets of the jurors' first matches as the one that a frame can repeat from its start. */
  *#aimFirstOffset({ segments, verdict }: Draft): Steps<Content> {
    let best = { content: this.#contentOf(segments), verdict };
    const { bytes, firstOffsets } = best.content;
    const votes = new Map<number, number>();
    yield* this.#jury.hear(best.content, ([first]) => {
      if (first && first.offset <= bytes.length) votes.set(first.offset, (votes.get(first.offset) ?? 0) + 1);
    });
    for (const [offset] of [...votes].sort((a, b) => b[1] - a[1]).slice(0, FIRST_OFFSETS_TRIED)) {
      const content: Content = { bytes, firstOffsets: [offset, firstOffsets[1], firstOffsets[2]] };
      const better = yield* this.#jury.judge(content, best.verdict);
      if (better) best = { content, verdict: better };
    }
    return best.content;
  }
}
