import { EncodingError, Status } from "../core/contracts/errors.js";
import { concat } from "../core/runtime/bytes.js";
import { isPromise } from "../core/runtime/maybe-promise.js";
import { NEVER_CANCELLED } from "../core/runtime/workers.js";
import type { EncodeContext, SendConfig } from "../core/send/config.js";
import { encode } from "../core/send/encode.js";
import type { Marshalled } from "../core/send/marshalled.js";
import { payloadSize } from "../core/wire/frame.js";

/** Where a stream's frames go. */
export interface FrameSink {
  /** Writes `count` whole frames. The next write waits for `done`. */
  write(frames: Uint8Array, count: number, done: () => void): void;
  /** A message has failed. All before it were written, and none after it will be. */
  onSendFailure(error: unknown): void;
}

interface Entry {
  /** The uncompressed size, which counts against the window until the frame has been written. */
  readonly size: number;
  frame: Uint8Array | undefined;
  failure: { readonly error: unknown } | undefined;
}

/** Half of HTTP/2's initial flow-control window, so that one write travels while the next is encoded. */
const JOIN_BYTES = 32 * 1024;

/** Bounds the memory of tiny messages, which weigh nothing in the window. */
const MAX_ENTRIES = 1024;

/** Other calls may be waiting for a prepared message's frame, so one call's end does not cancel it. */
const SHARED: EncodeContext = { batchBytes: 0, cancellation: NEVER_CANCELLED };

/**
 * The sending half of a stream. It encodes messages in parallel and writes them in order. A write is acknowledged at
 * once while the window has room, and frames that become ready during one write are joined into the next.
 */
export class SendQueue {
  readonly #sink: FrameSink;
  readonly #windowBytes: number;
  readonly #maxFrameBytes: number;
  readonly #cancellation = { aborted: false };
  readonly #context: EncodeContext = { batchBytes: 0, cancellation: this.#cancellation };
  #entries: Entry[] = [];
  #heldAcks: (() => void)[] = [];
  #onFlushed: (() => void)[] = [];
  #windowUsed = 0;
  #readyBytes = 0;
  #writing = false;
  #doomed = false;

  constructor(sink: FrameSink, windowBytes: number, maxFrameBytes: number) {
    this.#sink = sink;
    this.#windowBytes = windowBytes;
    this.#maxFrameBytes = maxFrameBytes;
  }

  /** Calls `ack`, now or later, when the caller may push another message. */
  push(marshalled: Marshalled, encoding: SendConfig, ack: (() => void) | undefined): void {
    if (!this.#doomed) this.#encode(marshalled, encoding);
    if (!ack) return;
    if (this.#hasRoom()) ack();
    else this.#heldAcks.push(ack);
  }

  /** Takes the place of a message that could not be marshalled. */
  pushFailure(error: unknown): void {
    if (!this.#doomed) this.#reject(this.#add(0), error);
  }

  /** Calls `callback` once every message has been handed to the sink, and never if one fails. */
  whenFlushed(callback: () => void): void {
    if (this.#entries.length === 0 && !this.#doomed) callback();
    else this.#onFlushed.push(callback);
  }

  /** Drops what is queued, here and in the pool. Returns the acknowledgements that were still due. */
  close(): (() => void)[] {
    this.#doomed = true;
    this.#cancellation.aborted = true;
    this.#entries = [];
    this.#onFlushed = [];
    return this.#heldAcks.splice(0);
  }

  #encode(marshalled: Marshalled, encoding: SendConfig): void {
    const entry = this.#add(marshalled.frame.length);
    let frame: ReturnType<typeof encode>;
    try {
      frame = encode(marshalled, encoding, marshalled.cache ? SHARED : this.#context, "send");
    } catch (error) {
      this.#reject(entry, error);
      return;
    }
    if (!isPromise(frame)) this.#resolve(entry, frame);
    else {
      frame.then(
        (ready) => this.#resolve(entry, ready),
        (error) => this.#reject(entry, error),
      );
    }
  }

  #add(size: number): Entry {
    const entry = { size, frame: undefined, failure: undefined };
    this.#entries.push(entry);
    this.#windowUsed += size;
    return entry;
  }

  #resolve(entry: Entry, frame: Uint8Array): void {
    if (payloadSize(frame) > this.#maxFrameBytes) {
      this.#reject(entry, overSendLimit(payloadSize(frame), this.#maxFrameBytes));
      return;
    }
    entry.frame = frame;
    this.#readyBytes += frame.length;
    this.#flush();
  }

  #reject(entry: Entry, error: unknown): void {
    entry.failure = { error };
    this.#doomed = true;
    this.#flush();
  }

  #flush(): void {
    const head = this.#entries[0];
    if (this.#writing || !head) return;
    if (head.frame) this.#writeReadyFrames();
    else if (head.failure) {
      this.#entries = [];
      this.#sink.onSendFailure(head.failure.error);
    }
  }

  #writeReadyFrames(): void {
    const frames: Uint8Array[] = [];
    let wireBytes = 0;
    let windowBytes = 0;
    for (const { frame, size } of this.#entries) {
      // A large frame goes out by itself, since joining it would copy it.
      if (!frame || (wireBytes > 0 && (wireBytes >= JOIN_BYTES || frame.length >= JOIN_BYTES))) break;
      frames.push(frame);
      wireBytes += frame.length;
      windowBytes += size;
    }
    this.#entries.splice(0, frames.length);
    this.#readyBytes -= wireBytes;
    this.#writing = true;
    this.#sink.write(concat(frames, wireBytes), frames.length, () => this.#onWritten(windowBytes));
    while (this.#entries.length === 0 && !this.#doomed && this.#onFlushed.length > 0) this.#onFlushed.shift()?.();
  }

  #onWritten(windowBytes: number): void {
    this.#writing = false;
    this.#windowUsed -= windowBytes;
    this.#flush();
    while (this.#heldAcks.length > 0 && this.#hasRoom()) this.#heldAcks.shift()?.();
  }

  /** A writer that is acknowledged at once never yields, so it is also held back when a full write is waiting. */
  #hasRoom(): boolean {
    const inWindow = this.#windowUsed < this.#windowBytes || this.#windowUsed === 0;
    return inWindow && this.#readyBytes < JOIN_BYTES && this.#entries.length < MAX_ENTRIES && !this.#doomed;
  }
}

function overSendLimit(size: number, maxBytes: number): EncodingError {
  return new EncodingError(
    Status.RESOURCE_EXHAUSTED,
    `Sent message larger than max (${size} vs ${maxBytes}); raise grpc.max_send_message_length to send it`,
  );
}
