/** Each message counts as this many bytes more than its length, which limits the number of tiny messages. */
export const MESSAGE_OVERHEAD = 1024;
/** A full reservoir shrinks to this share of its size, so that it need not sort again for the next message. */
const KEPT_WHEN_FULL = 0.9;

/**
 * Keeps an unbiased sample of a stream of any length, in bounded memory. Each position has a fixed pseudo-random rank,
 * and the messages with the lowest ranks are kept. The same input therefore gives the same sample. Unlike the trainer's
 * corpus, which ranks by content, the reservoir can skip a record without parsing it.
 */
export class Reservoir {
  readonly #maxBytes: number;
  readonly #kept: { readonly rank: number; readonly message: Uint8Array }[] = [];
  #bytes = 0;
  #rankLimit = Infinity;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get messages(): Uint8Array[] {
    return this.#kept.map(({ message }) => message);
  }

  /** Whether `offer` would keep the message at `position`. */
  wants(position: number): boolean {
    return rankOf(position) < this.#rankLimit;
  }

  /** Keeps a copy of the message if it is wanted. A view would keep the whole chunk that was read in memory. */
  offer(position: number, message: Uint8Array): void {
    if (!this.wants(position)) return;
    this.#kept.push({ rank: rankOf(position), message: new Uint8Array(message) });
    this.#bytes += message.length + MESSAGE_OVERHEAD;
    if (this.#bytes <= this.#maxBytes) return;
    this.#kept.sort((a, b) => a.rank - b.rank);
    while (this.#bytes > this.#maxBytes * KEPT_WHEN_FULL && this.#kept.length > 1) {
      const dropped = this.#kept.pop() as { rank: number; message: Uint8Array };
      this.#bytes -= dropped.message.length + MESSAGE_OVERHEAD;
      this.#rankLimit = dropped.rank;
    }
  }
}

/** Hashes a position to 32 bits. Each step is reversible, so no two positions share a rank. */
export function rankOf(position: number): number {
  let rank = position + 1;
  for (let round = 0; round < 3; round++) rank = Math.imul(rank ^ (rank >>> 15), 0x9e3779b1);
  return rank >>> 0;
}
