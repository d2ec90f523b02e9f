import { setImmediate as nextTurn } from "node:timers/promises";
import { EncodingError, Status } from "../core/contracts/errors.js";
import type { ReceiveConfig } from "../core/receive/config.js";
import { Decompressor } from "../core/receive/decompress.js";
import { convertAhead, type Received } from "../core/receive/unmarshal.js";
import { andThen, isPromise, type MaybePromise } from "../core/runtime/maybe-promise.js";

/** Where a stream's messages go. */
export interface ReceiveListener {
  onMessage(message: Received, config: ReceiveConfig): void;
  /** A frame could not be decoded. The queue is closed. */
  onReceiveFailure(error: unknown): void;
  /** The queue was full, and no longer is. */
  onRoom(): void;
}

/** How far the transport is read ahead of the application. Frames are counted too, since empty ones take memory. */
export interface ReadAhead {
  readonly bytes: number;
  readonly frames: number;
}

const READ_AHEAD: ReadAhead = { bytes: 256 * 1024, frames: 2048 };

/** The event loop gets a turn after this many decoded bytes, since what was read ahead may expand a thousandfold. */
const TURN_BYTES = 256 * 1024;

/**
 * The event loop also gets a turn after this many calls have had their first message. Node sends nothing until a turn
 * ends, so concurrent calls would otherwise travel as one convoy, with each side idle while the other works.
 */
const TURN_CALLS = 16;

/** Counted since the last turn that was given up, which spares a lone call the cost of watching for real turns. */
let callsThisTurn = 0;

/**
 * The receiving half of a stream. Frames wait in it as they came off the wire, and are decoded only when the
 * application reads, so that a peer cannot fill memory with messages that expand.
 */
export class ReceiveQueue {
  readonly #listener: ReceiveListener;
  readonly #cancellation = { aborted: false };
  #decoding: { readonly config: ReceiveConfig; readonly decompressor: Decompressor } | undefined;
  #readAhead: ReadAhead;
  /** The entries from `#head` on are waiting. Shifting a long array would move all of them. */
  #entries: (Uint8Array | (() => void) | undefined)[] = [];
  #head = 0;
  #bytes = 0;
  #lastSize: number | undefined;
  #bytesThisTurn = 0;
  #hasBeenRead = false;
  #wanted = false;
  #busy = false;
  #delivering = false;
  #onEmpty: (() => void) | undefined;

  /** `beforeFirstRead` is the read-ahead until the application first asks for a message. */
  constructor(listener: ReceiveListener, beforeFirstRead = READ_AHEAD) {
    this.#listener = listener;
    this.#readAhead = beforeFirstRead;
  }

  get isFull(): boolean {
    return this.#bytes >= this.#readAhead.bytes || this.#length >= this.#readAhead.frames;
  }

  get hasBeenRead(): boolean {
    return this.#hasBeenRead;
  }

  /** Whether the application is not waiting for a message. */
  get isStalled(): boolean {
    return !this.#wanted && !this.#busy;
  }

  /** Whether the application has had everything, and waits for more. */
  get isStarved(): boolean {
    return this.#wanted && !this.#busy;
  }

  /** An estimate of the uncompressed size of the waiting messages. */
  get backlogBytes(): number {
    return Math.max(this.#bytes, this.#length * (this.#lastSize ?? 0));
  }

  get #length(): number {
    return this.#entries.length - this.#head;
  }

  /** The peer's headers have said how to decode its frames. */
  open(config: ReceiveConfig): void {
    this.#decoding = { config, decompressor: new Decompressor(config, this.#cancellation) };
  }

  /** Adds a frame, or an event that answers a read in its turn. Nothing is delivered until `deliver`. */
  add(entry: Uint8Array | (() => void)): void {
    if (this.#cancellation.aborted) return;
    this.#entries.push(entry);
    if (typeof entry !== "function") this.#bytes += entry.length;
  }

  /** The application asks for one more message. It gets it before this returns, if one is at hand. */
  read(): void {
    this.#hasBeenRead = true;
    this.#readAhead = READ_AHEAD;
    this.#wanted = true;
    this.deliver();
  }

  /** Calls `callback` once everything has been delivered, and never if a frame fails. */
  whenEmpty(callback: () => void): void {
    this.#onEmpty = callback;
    this.deliver();
  }

  close(): void {
    this.#cancellation.aborted = true;
    this.#decoding?.decompressor.close();
    this.#entries = [];
    this.#head = 0;
    this.#bytes = 0;
    this.#onEmpty = undefined;
  }

  /** A loop, so that the stack stays flat when the application reads again from inside `onMessage`. */
  deliver(): void {
    if (this.#delivering) return;
    this.#delivering = true;
    try {
      while (this.#wanted && !this.#busy && this.#length > 0) this.#deliverNext();
    } finally {
      this.#delivering = false;
    }
    const onEmpty = this.#onEmpty;
    if (!onEmpty || this.#busy || this.#length > 0) return;
    this.#onEmpty = undefined;
    onEmpty();
  }

  #deliverNext(): void {
    const wasFull = this.isFull;
    const entry = this.#shift();
    this.#wanted = false;
    if (wasFull && !this.isFull) this.#listener.onRoom();
    if (typeof entry === "function") entry();
    else if (entry) this.#deliverFrame(entry);
  }

  #shift(): Uint8Array | (() => void) | undefined {
    const entry = this.#entries[this.#head];
    this.#entries[this.#head++] = undefined;
    if (this.#head > this.#length) {
      this.#entries.splice(0, this.#head);
      this.#head = 0;
    }
    if (typeof entry === "object") this.#bytes -= entry.length;
    return entry;
  }

  #deliverFrame(frame: Uint8Array): void {
    let message: MaybePromise<Received>;
    try {
      message = this.#isTurnOver() ? this.#decodeNextTurn(frame) : this.#decode(frame);
    } catch (error) {
      this.#fail(error);
      return;
    }
    if (!isPromise(message)) {
      this.#handOver(message);
      return;
    }
    this.#busy = true;
    message.then(
      (decoded) => {
        if (this.#cancellation.aborted) return;
        this.#busy = false;
        this.#handOver(decoded);
        this.deliver();
      },
      (error) => this.#fail(error),
    );
  }

  #isTurnOver(): boolean {
    return this.#lastSize === undefined ? ++callsThisTurn > TURN_CALLS : this.#bytesThisTurn >= TURN_BYTES;
  }

  async #decodeNextTurn(frame: Uint8Array): Promise<Received> {
    await nextTurn();
    this.#bytesThisTurn = 0;
    callsThisTurn = 0;
    return this.#decode(frame);
  }

  #decode(frame: Uint8Array): MaybePromise<Received> {
    if (this.#cancellation.aborted) throw new EncodingError(Status.CANCELLED, "The message is no longer wanted");
    if (!this.#decoding) throw new EncodingError(Status.INTERNAL, "Received a message before the peer's headers");
    const { config, decompressor } = this.#decoding;
    return andThen(decompressor.decompress(frame), (message) => convertAhead(message, config, this.#cancellation));
  }

  #handOver(message: Received): void {
    this.#lastSize = message.bytes.length;
    this.#bytesThisTurn += message.bytes.length;
    if (this.#decoding) this.#listener.onMessage(message, this.#decoding.config);
  }

  #fail(error: unknown): void {
    if (this.#cancellation.aborted) return;
    this.close();
    this.#listener.onReceiveFailure(error);
  }
}
