import type { Marshalled } from "../../core/send/marshalled.js";

/** A server refuses a dictionary when it sees the headers, so a stream that has got this far has been accepted. */
const MAX_BYTES = 8 * 1024 * 1024;
const MAX_MILLIS = 10_000;

/** A stream takes 16 messages of any size at once, and a few more before a refusal can arrive. */
const MIN_MESSAGES = 32;

/** What a message costs in memory beyond its bytes. */
const OVERHEAD_BYTES = 128;

/** The requests of a call, kept to be sent again in case the server refuses their dictionary. */
export class Replay {
  readonly messages: Marshalled[] = [];
  readonly #startedAt = Date.now();
  #bytes = 0;

  /** Returns false if the replay has to be given up. It always takes a first message. */
  add(message: Marshalled): boolean {
    this.#bytes += message.frame.length + OVERHEAD_BYTES;
    const count = this.messages.push(message);
    const isSmall = count <= MIN_MESSAGES || this.#bytes <= MAX_BYTES;
    return count === 1 || (isSmall && Date.now() - this.#startedAt <= MAX_MILLIS);
  }
}
