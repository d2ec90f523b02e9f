import { concat } from "../../common/bytes.js";
import { isPromise } from "../core/runtime/maybe-promise.js";
import { NEVER_CANCELLED } from "../core/runtime/workers.js";
import type { EncodeContext, SendConfig } from "../core/send/config.js";
import { encode } from "../core/send/encode.js";
import { SendHistory } from "../core/send/history.js";
import type { Marshalled } from "../core/send/marshalled.js";
import { detached } from "./callbacks.js";
import type { Window } from "./settings.js";

/** Where a stream's frames go. */
export interface FrameSink {
  /** Throws if the frame is over the send limit. */
  checkSize(frame: Uint8Array): void;
  /** Writes `count` whole frames. The next write waits for `done`. */
  write(frames: Uint8Array, count: number, done: () => void): void;
}

interface Entry {
  /** The uncompressed size, which counts against the window until the frame has been written. */
  readonly size: number;
  frame: Uint8Array | undefined;
  failure: { readonly error: unknown } | undefined;
}

/** A callback that waits for the first `count` messages. */
interface Waiter {
  readonly count: number;
  readonly callback: () => void;
}

/** A write holds half of HTTP/2's initial flow-control window, so that one write travels while the next is encoded. */
const JOIN_BYTES = 32 * 1024;

/** This bounds the memory of tiny messages, which count for almost nothing against `windowBytes`. */
const MAX_MESSAGES = 1024;

/** Other calls may be waiting for a prepared message's frame, so the end of one call does not cancel it. */
const SHARED: EncodeContext = { batchBytes: 0, cancellation: NEVER_CANCELLED };

/**
 * The sending half of a stream. It encodes messages in parallel and writes them in order. Frames that become ready
 * during one write are joined into the next. Each callback runs in the async context that registered it.
 */
export class SendQueue {
  readonly #sink: FrameSink;
  readonly #window: Window;
  readonly #onFailure: (error: unknown) => void;
  readonly #cancellation = { aborted: false };
  readonly #context: EncodeContext = { batchBytes: 0, cancellation: this.#cancellation };
  /** The messages that the sink has not been given yet. */
  #entries: Entry[] = [];
  #awaitingRoom: Waiter[] = [];
  #awaitingHandOver: Waiter[] = [];
  #awaitingWrite: Waiter[] = [];
  #history: SendHistory | undefined;
  #acceptedCount = 0;
  #writtenCount = 0;
  /** How many messages come before the first one that failed. */
  #soundCount = Number.POSITIVE_INFINITY;
  #windowUsed = 0;
  #readyBytes = 0;
  #largestFrame = 0;
  #writing = false;

  /** `onFailure` comes after the messages before the failed one were written. None after it will be. */
  constructor(sink: FrameSink, window: Window, onFailure: (error: unknown) => void) {
    this.#sink = sink;
    this.#window = window;
    this.#onFailure = onFailure;
  }

  get acceptedCount(): number {
    return this.#acceptedCount;
  }

  /** The uncompressed size of the messages that have been accepted and not yet written. */
  get unwrittenBytes(): number {
    return this.#windowUsed;
  }

  get hasFailedMessage(): boolean {
    return this.#soundCount < this.#acceptedCount;
  }

  /** Whether further messages are dropped, since one has failed or the call has ended. */
  get isClosed(): boolean {
    return this.#cancellation.aborted || this.hasFailedMessage;
  }

  /** `isOfStream` says that more messages may follow, so that a history is worth keeping. */
  push(message: Marshalled, config: SendConfig, isOfStream: boolean): void {
    if (this.isClosed) return;
    if (isOfStream && config.compression?.compressor.history) this.#history ??= new SendHistory(config.compression);
    const count = this.#acceptedCount;
    const entry = this.#add(message.frame.length);
    let frame: ReturnType<typeof encode>;
    try {
      frame = encode(message, config, message.cache ? SHARED : this.#context, "send", this.#history);
    } catch (error) {
      this.#reject(entry, count, error);
      return;
    }
    if (!isPromise(frame)) this.#resolve(entry, count, frame);
    else {
      frame.then(
        (ready) => this.#resolve(entry, count, ready),
        (error) => this.#reject(entry, count, error),
      );
    }
  }

  /** Takes the place of a message that could not be marshalled. */
  pushFailure(error: unknown): void {
    if (!this.isClosed) this.#reject(this.#add(0), this.#acceptedCount - 1, error);
  }

  /** Calls `callback`, now or later, when the window has room for another message. */
  whenRoom(callback: () => void): void {
    this.#wait(this.#awaitingRoom, this.#hasRoom(), this.#acceptedCount, callback);
  }

  /** No more messages follow. Calls `callback` once the sink has been given them all, so that it can end the stream. */
  end(callback: () => void): void {
    this.#wait(this.#awaitingHandOver, this.#entries.length === 0, this.#acceptedCount, () => {
      this.#history?.close();
      callback();
    });
  }

  /** Calls `callback` once the sink has written the first `count` messages, or the call has ended without them. */
  whenWritten(callback: () => void, count = this.#acceptedCount): void {
    this.#wait(this.#awaitingWrite, this.#writtenCount >= count || this.#cancellation.aborted, count, callback);
  }

  /** Drops what is queued, here and in the pool. Returns the acknowledgements that were still due. */
  close(): (() => void)[] {
    const due = [...this.#awaitingWrite.splice(0), ...this.#awaitingRoom.splice(0)];
    this.#cancellation.aborted = true;
    this.#history?.close();
    this.#entries = [];
    this.#awaitingHandOver = [];
    return due.filter(({ count }) => count <= this.#soundCount).map(({ callback }) => callback);
  }

  /** As in grpc-js, nothing that waits for a failed message is ever called. */
  #wait(waiters: Waiter[], isDue: boolean, count: number, callback: () => void): void {
    if (count > this.#soundCount) return;
    if (isDue && waiters.length === 0) callback();
    else waiters.push({ count, callback: detached(callback) });
  }

  #add(size: number): Entry {
    const entry = { size, frame: undefined, failure: undefined };
    this.#entries.push(entry);
    this.#acceptedCount++;
    this.#windowUsed += size;
    return entry;
  }

  #resolve(entry: Entry, position: number, frame: Uint8Array): void {
    try {
      this.#sink.checkSize(frame);
    } catch (error) {
      this.#reject(entry, position, error);
      return;
    }
    entry.frame = frame;
    this.#readyBytes += frame.length;
    this.#flush();
  }

  #reject(entry: Entry, position: number, error: unknown): void {
    if (this.#cancellation.aborted) return;
    entry.failure = { error };
    this.#soundCount = Math.min(this.#soundCount, position);
    this.#flush();
  }

  #flush(): void {
    const head = this.#entries[0];
    if (this.#writing || !head) return;
    if (head.frame) this.#writeReadyFrames();
    else if (head.failure) {
      this.#entries = [];
      this.#onFailure(head.failure.error);
    }
  }

  #writeReadyFrames(): void {
    const frames: Uint8Array[] = [];
    let wireBytes = 0;
    let windowBytes = 0;
    const newest = this.#entries.at(-1);
    for (const entry of this.#entries) {
      const { frame, size } = entry;
      // The newest frame may be the stream's last, so it goes alone. Once grpc-js has taken in the last chunk, it lets
      // the connection close, and that drops whichever of the chunk's messages a paused reader has not had.
      if (!frame || (wireBytes > 0 && (entry === newest || !this.#mayJoin(frame, wireBytes)))) break;
      frames.push(frame);
      wireBytes += frame.length;
      windowBytes += size;
      this.#largestFrame = Math.max(this.#largestFrame, frame.length);
    }
    this.#entries.splice(0, frames.length);
    this.#readyBytes -= wireBytes;
    this.#writing = true;
    this.#sink.write(concat(frames, wireBytes), frames.length, () => this.#onWritten(frames.length, windowBytes));
    while (this.#entries.length === 0 && this.#awaitingHandOver.length > 0) this.#awaitingHandOver.shift()?.callback();
  }

  /**
   * Joining a large frame would copy it. A frame that is the largest so far may be over the peer's limit, and grpc-js
   * drops the messages that arrive in one chunk with such a frame.
   */
  #mayJoin(frame: Uint8Array, joinedBytes: number): boolean {
    return joinedBytes < JOIN_BYTES && frame.length < JOIN_BYTES && frame.length <= this.#largestFrame;
  }

  #onWritten(count: number, windowBytes: number): void {
    this.#writing = false;
    this.#writtenCount += count;
    this.#windowUsed -= windowBytes;
    const written = this.#awaitingWrite;
    while (written[0] && written[0].count <= this.#writtenCount) written.shift()?.callback();
    this.#flush();
    while (this.#awaitingRoom.length > 0 && this.#hasRoom()) this.#awaitingRoom.shift()?.callback();
  }

  /** A writer that is acknowledged at once never yields, so it is also held back while a full write is waiting. */
  #hasRoom(): boolean {
    const unwritten = this.#acceptedCount - this.#writtenCount;
    if (this.isClosed) return false;
    if (unwritten < this.#window.minMessages) return true;
    return this.#windowUsed < this.#window.bytes && this.#readyBytes < JOIN_BYTES && unwritten < MAX_MESSAGES;
  }
}
