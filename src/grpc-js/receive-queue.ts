import { setImmediate as nextTurn } from "node:timers/promises";
import type { ReceiveConfig } from "../core/receive/config.js";
import { Decompressor } from "../core/receive/decompress.js";
import { convertAhead, unmarshal } from "../core/receive/unmarshal.js";
import { andThen, isPromise, type MaybePromise } from "../core/runtime/maybe-promise.js";
import type { Cancellation } from "../core/runtime/workers.js";

export interface Incoming {
  readonly message: unknown;
  readonly size: number;
}

export type Decoder = (frame: Uint8Array) => MaybePromise<Incoming>;

export function decoderFor(config: ReceiveConfig, cancellation: Cancellation): Decoder {
  const decompressor = new Decompressor(config, cancellation);
  return (frame) =>
    andThen(
      andThen(decompressor.decompress(frame), (message) => convertAhead(message, config, cancellation)),
      (received) => ({ message: unmarshal(received, config), size: received.bytes.length }),
    );
}

/** What a stream's frames go through, and where its messages go. */
export interface FrameConsumer {
  decode(frame: Uint8Array): MaybePromise<Incoming>;
  onMessage(message: unknown): void;
  /** A frame could not be decoded. The queue is closed. */
  onReceiveFailure(error: unknown): void;
  /** The queue was full, and no longer is. */
  onRoom(): void;
}

/** How far the transport is read ahead of the application, in bytes on the wire. */
const READ_AHEAD_BYTES = 256 * 1024;

/** What a frame costs in memory beyond its bytes, so that empty ones count too. */
const FRAME_OVERHEAD_BYTES = 128;

/** The event loop gets a turn after this many decoded bytes: what was read ahead may expand a thousandfold. */
const TURN_BYTES = 256 * 1024;

/**
 * It also gets one after this many calls have had their first message. Node sends nothing until a turn ends, so
 * concurrent calls would otherwise travel as one convoy, with each side idle while the other works.
 */
const TURN_CALLS = 16;

/** Counted since the last turn that was given up, which spares a lone call the cost of watching for real ones. */
let callsThisTurn = 0;

/**
 * The receiving half of a stream. Frames wait in it as they came off the wire, and are decoded only when the
 * application reads, so that a peer cannot fill memory with messages that expand.
 */
export class ReceiveQueue {
  readonly #consumer: FrameConsumer;
  #entries: (Uint8Array | (() => void))[] = [];
  #bytes = 0;
  #bytesThisTurn = 0;
  #isFirst = true;
  #wanted = false;
  #decoding = false;
  #delivering = false;
  #closed = false;
  #onEmpty: (() => void) | undefined;

  constructor(consumer: FrameConsumer) {
    this.#consumer = consumer;
  }

  get isFull(): boolean {
    return this.#bytes >= READ_AHEAD_BYTES;
  }

  /** Whether the application has stopped reading. */
  get isStalled(): boolean {
    return !this.#wanted && !this.#decoding;
  }

  /** Whether the application has had everything, and waits for more. */
  get isStarved(): boolean {
    return this.#wanted && !this.#decoding;
  }

  /** Adds a frame, or an event that answers a read in its turn. Nothing is delivered until `deliver`. */
  add(entry: Uint8Array | (() => void)): void {
    if (this.#closed) return;
    this.#entries.push(entry);
    if (typeof entry !== "function") this.#bytes += entry.length + FRAME_OVERHEAD_BYTES;
  }

  /** The application asks for one more message. It gets it before this returns, if one is at hand. */
  read(): void {
    this.#wanted = true;
    this.deliver();
  }

  /** Calls `callback` once everything has been delivered, and never if a frame fails. */
  whenEmpty(callback: () => void): void {
    this.#onEmpty = callback;
    this.deliver();
  }

  close(): void {
    this.#closed = true;
    this.#entries = [];
    this.#bytes = 0;
    this.#onEmpty = undefined;
  }

  /** A loop, so that the stack stays flat when the application reads again from inside `onMessage`. */
  deliver(): void {
    if (this.#delivering) return;
    this.#delivering = true;
    try {
      while (this.#wanted && !this.#decoding && this.#entries.length > 0) this.#deliverNext();
    } finally {
      this.#delivering = false;
    }
    const onEmpty = this.#onEmpty;
    if (!onEmpty || this.#decoding || this.#entries.length > 0) return;
    this.#onEmpty = undefined;
    onEmpty();
  }

  #deliverNext(): void {
    const entry = this.#entries.shift();
    this.#wanted = false;
    if (typeof entry === "function") entry();
    else if (entry) this.#decode(entry);
  }

  #decode(frame: Uint8Array): void {
    const wasFull = this.isFull;
    this.#bytes -= frame.length + FRAME_OVERHEAD_BYTES;
    if (wasFull && !this.isFull) this.#consumer.onRoom();
    let incoming: MaybePromise<Incoming>;
    try {
      incoming = this.#isTurnOver() ? this.#decodeNextTurn(frame) : this.#consumer.decode(frame);
    } catch (error) {
      this.#fail(error);
      return;
    }
    if (!isPromise(incoming)) {
      this.#handOver(incoming);
      return;
    }
    this.#decoding = true;
    incoming.then(
      (decoded) => this.#onDecoded(decoded),
      (error) => this.#fail(error),
    );
  }

  #isTurnOver(): boolean {
    if (!this.#isFirst) return this.#bytesThisTurn >= TURN_BYTES;
    this.#isFirst = false;
    return ++callsThisTurn > TURN_CALLS;
  }

  async #decodeNextTurn(frame: Uint8Array): Promise<Incoming> {
    await nextTurn();
    this.#bytesThisTurn = 0;
    callsThisTurn = 0;
    return this.#consumer.decode(frame);
  }

  #handOver({ message, size }: Incoming): void {
    this.#bytesThisTurn += size;
    this.#consumer.onMessage(message);
  }

  #onDecoded(incoming: Incoming): void {
    if (this.#closed) return;
    this.#decoding = false;
    this.#handOver(incoming);
    this.deliver();
  }

  #fail(error: unknown): void {
    if (this.#closed) return;
    this.close();
    this.#consumer.onReceiveFailure(error);
  }
}
