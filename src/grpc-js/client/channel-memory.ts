/** How long a refusal is remembered. Afterwards the client tries again, in case the servers have been upgraded. */
const AVOID_MILLIS = 60_000;

const memories = new WeakMap<object, ChannelMemory>();

/** What the servers of one channel have recently lacked. */
export class ChannelMemory {
  readonly #avoidedUntil = new Map<string, number>();

  static of(channel: object): ChannelMemory {
    const memory = memories.get(channel) ?? new ChannelMemory();
    memories.set(channel, memory);
    return memory;
  }

  /** `name` is one of the client's own: a compressor's name or a dictionary's tag. A peer cannot add others. */
  avoid(name: string): void {
    const now = Date.now();
    for (const [other, until] of this.#avoidedUntil) if (until <= now) this.#avoidedUntil.delete(other);
    this.#avoidedUntil.set(name, now + AVOID_MILLIS);
  }

  avoids(name: string): boolean {
    const until = this.#avoidedUntil.get(name);
    return until !== undefined && until > Date.now();
  }
}
