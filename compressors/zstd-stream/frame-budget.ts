import type { ContextPool } from "./context-pool.js";

/** An open frame, as the budget sees it. */
export interface Holder {
  readonly connection: object | undefined;
  /** Gives up all its memory, and calls `refund`. */
  close(): void;
}

/** A short or a long frame holds its payloads. A pinned frame has outgrown the limits, and holds its context. */
export type FrameClass = "short" | "long" | "pinned";

/** Short frames are safe while together they hold no more than this share of what all frames hold. */
const SHORT_SHARE = 2 / 3;

/**
 * Counts the memory that open frames cannot do without, and chooses a frame to close when that memory runs out.
 *
 * The connection that holds the most pays. On its own, that rule would let a client with many connections push out a
 * proxy that carries thousands of well-behaved streams. So the budget first picks the class of frames that is to blame,
 * and compares connections only within that class.
 */
export class FrameBudget {
  readonly #pool: ContextPool;
  readonly #classes: Record<FrameClass, Ledger> = { short: new Ledger(), long: new Ledger(), pinned: new Ledger() };

  constructor(pool: ContextPool) {
    this.#pool = pool;
  }

  /** Sets what a frame holds. Call `makeRoom` next. */
  charge(frame: Holder, frameClass: FrameClass, bytes: number): void {
    this.refund(frame);
    this.#classes[frameClass].add(frame, bytes);
    this.#pool.reservedBytes += bytes;
  }

  refund(frame: Holder): void {
    for (const ledger of Object.values(this.#classes)) this.#pool.reservedBytes -= ledger.remove(frame);
  }

  /** Closes frames until a context of `contextBytes`, which is within the budget, fits beside the rest. */
  makeRoom(contextBytes: number): void {
    const pool = this.#pool;
    while (pool.reservedBytes + contextBytes > pool.maxBytes) this.#classToBlame().largestFrame().close();
    pool.trim();
  }

  #classToBlame(): Ledger {
    const { short, long, pinned } = this.#classes;
    if (short.bytes > this.#pool.reservedBytes * SHORT_SHARE) return short;
    return long.bytes > pinned.bytes ? long : pinned;
  }
}

interface Account {
  bytes: number;
  readonly frames: Map<Holder, number>;
}

/** The frames of one class, by connection. */
class Ledger {
  bytes = 0;
  readonly #accounts = new Map<object | undefined, Account>();

  add(frame: Holder, bytes: number): void {
    const account = this.#accounts.get(frame.connection) ?? { bytes: 0, frames: new Map() };
    this.#accounts.set(frame.connection, account);
    account.frames.set(frame, bytes);
    account.bytes += bytes;
    this.bytes += bytes;
  }

  /** Returns what the frame held here, if anything. */
  remove(frame: Holder): number {
    const account = this.#accounts.get(frame.connection);
    const bytes = account?.frames.get(frame) ?? 0;
    if (!account?.frames.delete(frame)) return 0;
    if (account.frames.size === 0) this.#accounts.delete(frame.connection);
    account.bytes -= bytes;
    this.bytes -= bytes;
    return bytes;
  }

  /** The largest frame of the connection that holds the most. The ledger must not be empty. */
  largestFrame(): Holder {
    const { frames } = largest(this.#accounts.values(), (account) => account.bytes);
    return largest(frames, ([, bytes]) => bytes)[0];
  }
}

/** Of equal items it gives the last, so that a newcomer pays before a stream that was there first. */
function largest<Item>(items: Iterable<Item>, sizeOf: (item: Item) => number): Item {
  return [...items].reduce((best, item) => (sizeOf(item) >= sizeOf(best) ? item : best));
}
