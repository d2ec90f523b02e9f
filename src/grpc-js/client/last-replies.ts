import type { EventEmitter } from "node:events";
import { MAX_TIMER_MILLIS } from "../../../common/timers.js";
import { Status } from "../../core/contracts/errors.js";
import type { Received } from "../../core/receive/unmarshal.js";
import { HEADER_BYTES } from "../../core/wire/frame.js";
import { nextTurn } from "../callbacks.js";
import type { FrameDecoder } from "../frame-decoder.js";
import type { UnreadFrames } from "../internals/client.js";

/** The server call whose cancellation cancels a client's call. */
export type Parent = EventEmitter & { readonly cancelled: boolean };

export interface LastRepliesListener {
  /** Whether the application waits for a reply. */
  readonly isWanted: boolean;
  readonly deadline: number;
  readonly parent: Parent | undefined;
  onReply(reply: Received): void;
  cancel(code: number, details: string): void;
}

/**
 * The compressed replies that were unread when a stream's trailers arrived.
 *
 * grpc-js drops unread replies at an error, and when the connection closes. Flow control bounds that loss by holding
 * the trailers back, but it counts bytes on the wire, so under compression it lets many more replies through. This
 * class applies the same bound to the uncompressed bytes: an error overtakes only what would have fitted in the window.
 */
export class LastReplies {
  readonly #frames: Iterator<Uint8Array, undefined>;
  readonly #windowBytes: number;
  readonly #decoder: FrameDecoder;
  readonly #listener: LastRepliesListener;
  readonly #decoded: Received[] = [];
  #decodedBytes = 0;
  #failure: { readonly error: unknown } | undefined;
  #wake = (): void => {};
  #isClosed = false;

  constructor({ frames, windowBytes }: UnreadFrames, decoder: FrameDecoder, listener: LastRepliesListener) {
    this.#frames = frames.values();
    this.#windowBytes = windowBytes;
    this.#decoder = decoder;
    this.#listener = listener;
  }

  /** Resolves when the status is due, and rejects for a frame that cannot be decoded. */
  async deliverBefore(isError: boolean): Promise<void> {
    // grpc-js has finished with the call, so it no longer watches these two.
    const { deadline, parent } = this.#listener;
    const onParentCancelled = (): void => this.#listener.cancel(Status.CANCELLED, "Cancelled by parent call");
    const onDeadline = (): void => this.#listener.cancel(Status.DEADLINE_EXCEEDED, "Deadline exceeded");
    const remaining = Math.max(deadline - Date.now(), 0);
    const timer = remaining <= MAX_TIMER_MILLIS ? setTimeout(onDeadline, remaining) : undefined;
    parent?.on("cancelled", onParentCancelled);
    try {
      await this.#deliver(isError);
    } finally {
      clearTimeout(timer);
      parent?.off("cancelled", onParentCancelled);
    }
  }

  /** The application has asked for a reply. */
  read(): void {
    this.#wake();
  }

  close(): void {
    this.#isClosed = true;
    this.#wake();
  }

  async #deliver(isError: boolean): Promise<void> {
    while (!this.#isClosed) {
      const fitsInWindow = await this.#decodeAhead(isError ? this.#windowBytes : 0);
      const reply = this.#decoded.shift();
      if (!reply) break;
      if (!this.#listener.isWanted && !this.#isClosed) {
        const asked = new Promise<void>((resolve) => (this.#wake = resolve));
        // A reader that keeps up asks again within a turn, which on grpc-js is before the trailers are seen.
        await (isError && fitsInWindow ? Promise.race([asked, nextTurn()]) : asked);
      }
      if (!this.#listener.isWanted) return;
      this.#decodedBytes -= sizeOnWire(reply);
      // As in grpc-js, what a listener throws is an unhandled rejection.
      void Promise.resolve().then(() => this.#listener.onReply(reply));
    }
    if (this.#failure) throw this.#failure.error;
  }

  /** Decodes until more than `bytes` are ready. Resolves to true if the frames have run out first. */
  async #decodeAhead(bytes: number): Promise<boolean> {
    while (this.#decodedBytes <= bytes) {
      const frame = this.#failure ? undefined : this.#frames.next().value;
      if (!frame) return true;
      try {
        const reply = await this.#decoder.decode(frame);
        this.#decoded.push(reply);
        this.#decodedBytes += sizeOnWire(reply);
      } catch (error) {
        this.#failure = { error };
      }
    }
    return false;
  }
}

/** What a reply would have taken of the window without compression. */
function sizeOnWire({ bytes }: Received): number {
  return HEADER_BYTES + bytes.length;
}
