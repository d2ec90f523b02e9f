import type { ReceiveConfig } from "../../core/receive/config.js";
import type { Received } from "../../core/receive/unmarshal.js";
import { isPromise, type MaybePromise } from "../../core/runtime/maybe-promise.js";
import { FrameDecoder } from "../frame-decoder.js";

/** Where a call's requests go. */
export interface ReceiveListener {
  readonly requestStream: boolean;
  onMessage(message: Received, config: ReceiveConfig): void;
  /** A frame could not be decoded. The queue is closed. */
  onReceiveFailure(error: unknown): void;
  /** The queue was full, and no longer is. */
  onRoom(): void;
}

/** A frame, or an event that answers a read in its turn. */
type Entry = Uint8Array | (() => void);

/** How far the transport is read ahead of the handler. Frames are counted too, since empty ones take memory. */
const MAX_BYTES = 256 * 1024;
const MAX_FRAMES = 2048;

const RESOLVED = Promise.resolve();

/**
 * The receiving half of a server's call. Frames wait in it as they came off the wire, and are decoded only when the
 * handler reads, so that a client cannot fill memory with messages that expand.
 */
export class ReceiveQueue {
  readonly #listener: ReceiveListener;
  #decoder: FrameDecoder | undefined;
  /** The entries from `#head` on are waiting. Shifting a long array would move all of them. */
  #entries: (Entry | undefined)[] = [];
  #head = 0;
  #bytes = 0;
  #isWanted = false;
  #isDecoding = false;
  #isClosed = false;

  constructor(listener: ReceiveListener) {
    this.#listener = listener;
  }

  get isFull(): boolean {
    return this.#bytes >= MAX_BYTES || this.#length() >= MAX_FRAMES;
  }

  /** Whether the handler has had everything, and waits for more. */
  get isStarved(): boolean {
    return this.#isWanted && !this.#isDecoding;
  }

  /** Node 20 calls into the engine for a private getter, so this is a method. */
  #length(): number {
    return this.#entries.length - this.#head;
  }

  /** The client's headers have said how to decode its frames. */
  open(config: ReceiveConfig): void {
    this.#decoder = new FrameDecoder(config, this.#listener.requestStream);
  }

  /** Nothing is delivered until `deliver`. */
  add(entry: Entry): void {
    if (this.#isClosed) return;
    this.#entries.push(entry);
    if (typeof entry !== "function") this.#bytes += entry.length;
  }

  /** The handler asks for one more message. */
  read(): void {
    this.#isWanted = true;
    this.deliver();
  }

  close(): void {
    this.#isClosed = true;
    this.#decoder?.close();
    this.#entries = [];
    this.#head = 0;
    this.#bytes = 0;
  }

  /**
   * As in grpc-js, each message is delivered by a promise. What a listener throws is therefore an unhandled rejection,
   * which a server may be prepared to survive.
   */
  deliver(): void {
    const decoder = this.#decoder;
    const entry = decoder && this.isStarved ? this.#shift() : undefined;
    if (!decoder || !entry) return;
    this.#isWanted = false;
    if (typeof entry === "function") entry();
    else {
      this.#isDecoding = true;
      void RESOLVED.then(() => this.#decode(entry, decoder));
    }
  }

  #shift(): Entry | undefined {
    const entry = this.#entries[this.#head];
    if (!entry) return undefined;
    const wasFull = this.isFull;
    this.#entries[this.#head++] = undefined;
    if (this.#head > this.#length()) {
      this.#entries.splice(0, this.#head);
      this.#head = 0;
    }
    if (typeof entry === "object") this.#bytes -= entry.length;
    if (wasFull && !this.isFull) this.#listener.onRoom();
    return entry;
  }

  #decode(frame: Uint8Array, decoder: FrameDecoder): void {
    let message: MaybePromise<Received>;
    try {
      message = decoder.decode(frame);
    } catch (error) {
      this.#fail(error);
      return;
    }
    if (!isPromise(message)) this.#handOver(message, decoder);
    else {
      void message.then(
        (decoded) => this.#handOver(decoded, decoder),
        (error) => this.#fail(error),
      );
    }
  }

  #handOver(message: Received, { config }: FrameDecoder): void {
    if (this.#isClosed) return;
    this.#isDecoding = false;
    this.#listener.onMessage(message, config);
    this.deliver();
  }

  #fail(error: unknown): void {
    if (this.#isClosed) return;
    this.close();
    this.#listener.onReceiveFailure(error);
  }
}
