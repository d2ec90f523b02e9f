import type { ClientHttp2Stream } from "node:http2";
// Not the global, which the fake timers of a user's tests would stop.
import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import { Status } from "../../core/contracts/errors.js";
import { asBuffer } from "../../core/runtime/bytes.js";
import { payloadSize } from "../../core/wire/frame.js";
import { overSendLimit } from "../failure.js";
import { type Call, resetOnClose, streamsOf } from "../internals/client.js";
import type { FrameSink } from "../send-queue.js";

/** The longest that a write waits for a connection which may never come. */
const CONNECT_MILLIS = 1000;

/** Gives whole frames to one call of grpc-js, above its retries, which therefore never encode again. */
export class ClientTransport implements FrameSink {
  readonly #call: Call;
  readonly #maxSendBytes: number;
  #awaitsStream: boolean;
  #halfClosed = false;
  #heldWrite: { readonly done: () => void; readonly timer: NodeJS.Timeout } | undefined;

  /**
   * grpc-js compresses so slowly that an upload has usually connected by its `finish`, and then survives a `close()` of
   * its client. With `awaitsStream`, a write is likewise not done until the call has a stream.
   */
  constructor(call: Call, maxSendBytes: number, awaitsStream: boolean) {
    this.#awaitsStream = awaitsStream;
    this.#call = call;
    this.#maxSendBytes = maxSendBytes;
  }

  /** Whether the last stream was reset, or lost its connection. */
  get wasReset(): boolean {
    return Boolean(this.#streams.at(-1)?.rstCode);
  }

  /** For a call that is failing anyway, where a missing private name must not hide the first failure. */
  get #streams(): ClientHttp2Stream[] {
    try {
      return streamsOf(this.#call);
    } catch {
      return [];
    }
  }

  checkSize(frame: Uint8Array): void {
    if (payloadSize(frame) <= this.#maxSendBytes) return;
    throw overSendLimit(`Attempted to send message with a size larger than ${this.#maxSendBytes}`);
  }

  write(frames: Uint8Array, _count: number, done: () => void): void {
    // grpc-js calls back as soon as its retry buffer has the bytes, so without a turn of the event loop the writer
    // would fill that buffer while the socket idles. Older versions call back from inside a write, where a half-close
    // would overtake the message before it.
    const callback = (): void => {
      if (!this.#awaitsStream) setImmediate(done);
      else this.#heldWrite = { done, timer: setTimeout(() => this.stopAwaitingStream(), CONNECT_MILLIS) };
    };
    this.#call.sendMessageWithContext({ callback }, asBuffer(frames));
  }

  stopAwaitingStream(): void {
    const held = this.#heldWrite;
    this.#awaitsStream = false;
    this.#heldWrite = undefined;
    clearTimeout(held?.timer);
    held?.done();
  }

  /** From now on, whatever cancels the call's streams resets them without ending the upload first. */
  protectUpload(): void {
    for (const stream of streamsOf(this.#call)) resetOnClose(stream);
  }

  halfClose(): void {
    this.#halfClosed = true;
    this.#call.halfClose();
  }

  cancel(code: number, details: string): void {
    // A call that is cancelled in the tick of its start still opens a stream, which nothing would ever end.
    if (!this.#halfClosed && this.#streams.length === 0) setImmediate(() => this.#reset(code, details));
    this.#reset(code, details);
  }

  /** A failure resets an open upload with INTERNAL_ERROR, since after CANCEL a stock handler still sees its end. */
  #reset(code: number, details: string): void {
    for (const stream of code === Status.CANCELLED ? [] : this.#streams) {
      if (!stream.writableEnded) stream.destroy(new Error("The call has failed"));
    }
    this.#call.cancelWithStatus(code, details);
  }
}
