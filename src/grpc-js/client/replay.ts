import type { Marshalled } from "../../core/send/marshalled.js";

/** A server refuses a dictionary when it sees the headers, so a stream that has got this far has been accepted. */
const MAX_BYTES = 8 * 1024 * 1024;
const MAX_MILLIS = 10_000;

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
    return (
      this.messages.push(message) === 1 || (this.#bytes <= MAX_BYTES && Date.now() - this.#startedAt <= MAX_MILLIS)
    );
  }
}
