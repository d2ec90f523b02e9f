import type { ClientHttp2Stream } from "node:http2";
import { asBuffer } from "../../../common/bytes.js";
import { Status } from "../../core/contracts/errors.js";
import type { SendConfig } from "../../core/send/config.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { payloadSize } from "../../core/wire/frame.js";
import { afterTurn, detached } from "../callbacks.js";
import { overSendLimit } from "../failure.js";
import { type Call, resetOnClose, streamsOf } from "../internals/client.js";
import { mayAcknowledgeEarly, type PacedWriter } from "../paced-writes.js";
import { type FrameSink, SendQueue } from "../send-queue.js";
import type { Negotiation } from "./negotiation.js";
import type { ClientCallState } from "./state.js";

/** The sending half of one attempt. It gives whole frames to grpc-js above its retries, which never encode again. */
export class RequestWriter implements FrameSink, PacedWriter {
  outbox: SendQueue;
  readonly #call: Call;
  readonly #state: ClientCallState;
  readonly #config: SendConfig;
  readonly #negotiation: Negotiation | undefined;
  readonly #isStream: boolean;
  /** The writer drops this listener when the attempt ends. */
  #onFailure: ((error: unknown) => void) | undefined;
  /** The callbacks that wait for the first HTTP/2 stream, until that stream has opened or the attempt has ended. */
  #awaitingStream: (() => void)[] | undefined = [];
  #acceptedBytes = 0;
  #isHalfClosed = false;

  constructor(call: Call, state: ClientCallState, onFailure: (error: unknown) => void) {
    this.#call = call;
    this.#state = state;
    this.#config = state.sendConfig;
    this.#negotiation = state.negotiation;
    this.#isStream = state.request.requestStream;
    this.#onFailure = onFailure;
    this.outbox = new SendQueue(this, state.request.settings.window, (error) => this.#onFailure?.(error));
  }

  /** The attempt's streams, or none if a private name is missing, which must not hide the call's first failure. */
  get #streams(): ClientHttp2Stream[] {
    try {
      return streamsOf(this.#call);
    } catch {
      return [];
    }
  }

  get hasOpenedStream(): boolean {
    return this.#streams.length > 0;
  }

  send(message: Marshalled, callback: (() => void) | undefined): void {
    const hasEnded = !this.#onFailure;
    if (hasEnded && !callback) return;
    const { outbox } = this;
    const prepared = hasEnded ? message : this.#negotiate(message);
    this.#acceptedBytes += message.frame.length;
    outbox.push(prepared, this.#config, this.#isStream && !hasEnded);
    if (!callback) return;
    if (mayAcknowledgeEarly(callback)) outbox.whenRoom(callback);
    else outbox.whenWritten(callback);
  }

  halfClose(): void {
    this.outbox.end(() => {
      if (!this.#onFailure) return;
      this.#isHalfClosed = true;
      this.#call.halfClose();
    });
  }

  /** grpc-js compresses so slowly that an upload has connected by its `finish`, and survives a `close()` made there. */
  beforeFinish(callback: () => void): void {
    if (this.#config.compression && this.#awaitingStream) this.#awaitingStream.push(detached(callback));
    else callback();
  }

  /** grpc-js is about to open a stream, within this tick. Whatever cancels that stream must not end the upload first. */
  onStreamOpening(): void {
    void Promise.resolve().then(() => {
      try {
        for (const stream of streamsOf(this.#call)) resetOnClose(stream);
      } catch (error) {
        this.#onFailure?.(error);
      }
      this.#stopAwaitingStream();
    });
  }

  /** The attempt has ended. What is queued is dropped, and acknowledged as grpc-js acknowledges it. */
  close(): void {
    if (!this.#onFailure) return;
    this.#onFailure = undefined;
    for (const callback of this.outbox.close()) afterTurn(callback);
    this.#stopAwaitingStream();
    const { request, retryBufferBytes } = this.#state;
    const { window } = request.settings;
    // grpc-js acknowledges nothing after a message that has failed, and so never emits `finish`.
    if (this.#isStream && !this.outbox.hasFailedMessage)
      this.outbox = new SendQueue(discarding(Math.max(window.bytes, retryBufferBytes)), window, () => {});
  }

  cancel(code: number, details: string): void {
    // A call that is cancelled in the tick of its start still opens a stream, which nothing would ever end.
    if (!this.#isHalfClosed && !this.hasOpenedStream) afterTurn(() => this.#reset(code, details));
    this.#reset(code, details);
  }

  checkSize(frame: Uint8Array): void {
    const { maxSendBytes } = this.#state;
    if (payloadSize(frame) <= maxSendBytes) return;
    throw overSendLimit(`Attempted to send message with a size larger than ${maxSendBytes}`);
  }

  write(frames: Uint8Array, _count: number, done: () => void): void {
    this.#negotiation?.onWrite(frames);
    const callback = this.#isStream ? () => this.#onBuffered(done) : done;
    this.#call.sendMessageWithContext({ callback }, asBuffer(frames));
  }

  #negotiate(message: Marshalled): Marshalled {
    if (!this.#negotiation) return message;
    // A server that is shutting down finishes this call, but would not take another attempt.
    const isLastChance = this.#acceptedBytes === 0 && this.#streams.some(({ session }) => session?.closed);
    if (isLastChance) this.#negotiation.avoidRefusal();
    return this.#negotiation.prepare(message, this.#state.maxSendBytes);
  }

  /**
   * grpc-js calls back as soon as its retry buffer has the bytes, so without a turn of the event loop the writer would
   * fill that buffer while the socket idles. Older versions call back from inside a write, where a half-close would
   * overtake the message before it.
   */
  #onBuffered(done: () => void): void {
    // A call that waits for a connection would outgrow its replay, so it gets no further than it would uncompressed.
    const isFarAhead = this.#acceptedBytes - this.outbox.unwrittenBytes > this.#state.retryBufferBytes;
    if (this.#awaitingStream && isFarAhead && this.#state.needsReplay) this.#awaitingStream.push(done);
    else afterTurn(done);
  }

  #stopAwaitingStream(): void {
    for (const callback of this.#awaitingStream ?? []) afterTurn(callback);
    this.#awaitingStream = undefined;
  }

  /** A failure resets an open upload with INTERNAL_ERROR, since after CANCEL a stock handler still sees its end. */
  #reset(code: number, details: string): void {
    for (const stream of code === Status.CANCELLED ? [] : this.#streams) {
      if (!stream.writableFinished) stream.destroy(new Error("The call has failed"));
    }
    this.#call.cancelWithStatus(code, details);
  }
}

/**
 * Takes the frames of a call that has ended. grpc-js acknowledges those until they fill its retry buffer, counted after
 * compression. So a writer that has an end reaches it, and an endless one comes to a stop.
 */
function discarding(allowedBytes: number): FrameSink {
  let bytes = 0;
  return {
    checkSize() {},
    write(frames, _count, done) {
      bytes += frames.length;
      if (bytes <= allowedBytes) afterTurn(done);
    },
  };
}
