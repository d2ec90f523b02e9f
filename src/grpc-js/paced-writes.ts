/**
 * Lets the stream of a call run ahead of its transport, so that messages are encoded in parallel and small ones share
 * a write, without the application being told that anything is written before it is.
 */

import type { Writable } from "node:stream";
import type { SendQueue } from "./send-queue.js";

type Callback = (error?: Error | null) => void;

const IS_OF_PACED_STREAM = Symbol("grpc-encoding");
type Acknowledgement = (() => void) & { [IS_OF_PACED_STREAM]?: true };

/**
 * Whether `callback` only asks a paced stream for its next message. Any other callback, such as an interceptor's own or
 * a unary reply's, must wait for the transport as it does on grpc-js.
 */
export function mayAcknowledgeEarly(callback: Acknowledgement): boolean {
  return callback[IS_OF_PACED_STREAM] === true;
}

/** Marks the callback of a writer that takes an acknowledgement only as a request for its next message. */
export function acknowledgeEarly<Done extends Acknowledgement>(callback: Done): Done {
  callback[IS_OF_PACED_STREAM] = true;
  return callback;
}

/** The part of a call that takes the messages of a paced stream. */
export interface PacedWriter {
  readonly outbox: SendQueue;
  /** Calls `callback` when the stream, whose messages have all been written, may emit `finish`. */
  beforeFinish?(callback: () => void): void;
}

/** `stream` emits `endEvent` when its call is over. `writerOf` gives nothing while interceptors hold the call back. */
export function paceWrites(
  stream: Writable,
  endEvent: "status" | "cancelled",
  writerOf: () => PacedWriter | undefined,
): void {
  const { _write: take, _final: finish } = stream;
  const write = stream.write as (message: unknown, flags: unknown, callback?: Callback) => boolean;

  const state = (stream as Writable & { _writableState: { needDrain: boolean } })._writableState;
  let hasAskedForDrain = false;
  let hasEnded = false;
  let writesOwed = 0;
  let releaseFinish: (() => void) | undefined;

  // A message that an interceptor holds may never be acknowledged, and grpc-js would have taken a bufferful
  // of messages before it made the writer wait.
  stream.once(endEvent, () => {
    hasEnded = true;
    releaseFinish?.();
    if (!hasAskedForDrain || !state.needDrain) return;
    state.needDrain = false;
    writesOwed = stream.writableHighWaterMark;
    stream.emit("drain");
  });

  const whenWritten = (callback: () => void, queue = writerOf()?.outbox, count?: number): void => {
    if (queue) queue.whenWritten(callback, count);
    else callback();
  };

  const pacedTake: Writable["_write"] = (message, flags, done) =>
    take.call(stream, message, flags, acknowledgeEarly(done));

  const pacedWrite = (message: unknown, flags?: unknown, callback?: Callback): boolean => {
    if (typeof flags === "function") return pacedWrite(message, undefined, flags as Callback);
    const queue = writerOf()?.outbox;
    let count: number | undefined;
    const onTaken: Callback | undefined =
      typeof callback === "function"
        ? (error) =>
            error ? callback(error) : whenWritten(() => callback(error), count === undefined ? undefined : queue, count)
        : callback;
    const hasRoom = write.call(stream, message, flags, onTaken);
    if (writesOwed > 0) return writesOwed-- > 0;
    if (stream.writableLength === 0) {
      count = queue?.acceptedCount;
      return hasRoom;
    }
    if (!hasRoom || hasEnded || stream.writableCorked > 0 || writerOf()?.outbox.isClosed) return hasRoom;
    // The stream would buffer the next message unmarshalled, where a writer that reuses its object would change it.
    state.needDrain = true;
    hasAskedForDrain = true;
    return false;
  };

  // An interceptor may end a call that it has never started, so the stream's own end also releases `finish`.
  const beforeFinish = (done: () => void): void => {
    const writer = writerOf();
    releaseFinish = () => {
      releaseFinish = undefined;
      done();
    };
    if (hasEnded || !writer?.beforeFinish) releaseFinish();
    else writer.beforeFinish(() => releaseFinish?.());
  };

  const pacedFinish: Writable["_final"] = (done) =>
    whenWritten(() => {
      try {
        finish.call(stream, (error) => (error ? done(error) : beforeFinish(done)));
      } catch (error) {
        // Node does the same with a throw from `_final`.
        done(error as Error);
      }
    });

  // Each function was named first, for the reason given in `amendResponseHeaders`.
  stream._write = pacedTake;
  stream.write = pacedWrite;
  stream._final = pacedFinish;
}
