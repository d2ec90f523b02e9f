/** Charged for each message on top of its bytes, which bounds the number of tiny ones. */
export const MESSAGE_OVERHEAD = 1024;
/** Dropping more than it must, when full, saves sorting again for the next message. */
const KEPT_WHEN_FULL = 0.9;

/**
 * A fair sample of a stream of any length, in bounded memory. Each position has a fixed, scattered rank, and the lowest
 * ranks stay. So the same messages give the same sample, and most need not be read to be passed over.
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

  /** It keeps a copy, since a view would hold on to the whole chunk that was read. */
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

/** Scatters positions over 32 bits. Each step can be undone, so no two positions share a rank. */
export function rankOf(position: number): number {
  let rank = position + 1;
  for (let round = 0; round < 3; round++) rank = Math.imul(rank ^ (rank >>> 15), 0x9e3779b1);
  return rank >>> 0;
}
