/**
 * For a call that can be sent again, a refusal costs only a round trip, so such calls soon try the dictionary again.
 */
const SHORTEST_PAUSE_MILLIS = 1000;

/** A refusal fails a call that cannot be sent again, so such calls avoid the dictionary for this long. */
const LONGEST_PAUSE_MILLIS = 60_000;

/** The pause is this share of the time for which the refusals have gone on. */
const PAUSE_SHARE = 1 / 4;

const byChannel = new WeakMap<object, RefusedDictionaries>();

/** The dictionaries that one channel's servers have recently lacked. Their tags are the client's own. */
export class RefusedDictionaries {
  /** When each run of refusals began, and when the last one came. */
  readonly #byTag = new Map<string, { readonly firstAt: number; readonly lastAt: number }>();

  static of(channel: object): RefusedDictionaries {
    const refused = byChannel.get(channel) ?? new RefusedDictionaries();
    byChannel.set(channel, refused);
    return refused;
  }

  add(tag: string): void {
    const now = Date.now();
    for (const [other, { lastAt }] of this.#byTag)
      if (now - lastAt > 2 * LONGEST_PAUSE_MILLIS) this.#byTag.delete(other);
    this.#byTag.set(tag, { firstAt: this.#byTag.get(tag)?.firstAt ?? now, lastAt: now });
  }

  /** Whether a call should do without the dictionary for now. */
  avoids(tag: string, canResend: boolean): boolean {
    const refusals = this.#byTag.get(tag);
    if (!refusals) return false;
    const { firstAt, lastAt } = refusals;
    const pause = canResend ? Math.max((lastAt - firstAt) * PAUSE_SHARE, SHORTEST_PAUSE_MILLIS) : Infinity;
    return Date.now() - lastAt < Math.min(pause, LONGEST_PAUSE_MILLIS);
  }
}
