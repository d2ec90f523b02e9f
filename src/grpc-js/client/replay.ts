import type { Marshalled } from "../../core/send/marshalled.js";

/** A server refuses at the headers or at the first message, so a stream that has sent this much has been accepted. */
const MAX_STREAM_BYTES = 8 * 1024 * 1024;

/** A server need not answer an upload before its end, so many long uploads would each keep all that they may. */
const MAX_CHANNEL_BYTES = 64 * 1024 * 1024;

/** What a message costs in memory beyond its bytes. */
const OVERHEAD_BYTES = 256;

/** A small frame is a slice of Node's buffer pool, and keeps a whole slab alive. After this many, frames are copied. */
const MAX_SHARED_FRAMES = 16;

/** The replays of one channel's request streams that have started to write, oldest first, and their size. */
interface Budget {
  readonly replays: Set<Replay>;
  bytes: number;
}

const budgets = new WeakMap<object, Budget>();

/** The requests of a call, kept to be sent again in case a server refuses how they are encoded. */
export class Replay {
  /** The requests so far. The list is absent once they have been given up. */
  messages: Marshalled[] | undefined = [];
  readonly #channel: object;
  #budget: Budget | undefined;
  #bytes = 0;
  #countedBytes = 0;

  constructor(channel: object) {
    this.#channel = channel;
  }

  /**
   * `unwrittenBytes` is how much of the earlier messages still waits in the call's outbox. Only what has left the outbox
   * counts toward the bounds, so a first message is always kept, as is all that a writer hands over at once.
   */
  add(message: Marshalled, unwrittenBytes: number): void {
    if (!this.messages) return;
    const { frame } = message;
    const isShared = this.messages.length >= MAX_SHARED_FRAMES && frame.buffer.byteLength > 2 * frame.length;
    const sentBytes = this.#bytes - unwrittenBytes;
    this.messages.push(isShared ? { ...message, frame: new Uint8Array(frame) } : message);
    this.#bytes += frame.length + OVERHEAD_BYTES;
    if (sentBytes > MAX_STREAM_BYTES) this.release();
    else if (sentBytes > this.#countedBytes) this.#count(sentBytes);
  }

  release(): void {
    this.messages = undefined;
    if (this.#budget?.replays.delete(this)) this.#budget.bytes -= this.#countedBytes;
  }

  /** The oldest streams give way, since a refusal of those would have come by now. */
  #count(bytes: number): void {
    const budget = this.#budget ?? budgets.get(this.#channel) ?? { replays: new Set(), bytes: 0 };
    if (!this.#budget) budgets.set(this.#channel, budget);
    this.#budget = budget;
    budget.replays.add(this);
    budget.bytes += bytes - this.#countedBytes;
    this.#countedBytes = bytes;
    if (budget.bytes <= MAX_CHANNEL_BYTES) return;
    for (const oldest of budget.replays) if (budget.bytes > MAX_CHANNEL_BYTES) oldest.release();
  }
}
