import type { EventEmitter } from "node:events";
// Not the global, which the fake timers of a user's tests would stop.
import { setImmediate } from "node:timers";
import * as grpc from "@grpc/grpc-js";
import { EncodingError, Status } from "../../core/contracts/errors.js";
import { asBuffer } from "../../core/runtime/bytes.js";
import type { MaybePromise } from "../../core/runtime/maybe-promise.js";
import type { SendConfig } from "../../core/send/config.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { truncatedFrame } from "../../core/wire/frame.js";
import { reportFailure } from "../failure.js";
import { HeldDictionaries } from "../held-dictionaries.js";
import { hideEncodingHeaders } from "../hidden-headers.js";
import { type Call, effectiveDeadline, endedInsideFrame, resetWithoutHalfClose } from "../internals.js";
import { type Decoder, decoderFor, type FrameConsumer, type Incoming, ReceiveQueue } from "../receive-queue.js";
import { type FrameSink, SendQueue } from "../send-queue.js";
import type { ClientCallState } from "./state.js";

export interface AttemptListener {
  /** The server call whose cancellation cancels this one. */
  readonly parent: EventEmitter | undefined;
  onHeaders(metadata: grpc.Metadata): void;
  onMessage(message: unknown): void;
  /** Comes once, and last. `dictionaryRefused` promises that no handler ran. */
  onStatus(status: grpc.StatusObject, dictionaryRefused: boolean): void;
}

/** The longest delay that `setTimeout` takes. */
const MAX_TIMEOUT_MILLIS = 2 ** 31 - 1;

/** Joins the pipeline to one call of grpc-js. It sits above grpc-js's retries, so those never encode again. */
export class Attempt implements FrameSink, FrameConsumer {
  readonly call: Call;
  readonly #state: ClientCallState;
  readonly #encoding: SendConfig;
  readonly #outbox: SendQueue;
  readonly #inbox = new ReceiveQueue(this);
  readonly #held = new HeldDictionaries();
  readonly #cancellation = { aborted: false };
  /** Let go at the end, since Node keeps a finished stream, and all that it reaches, until a full collection. */
  #listener: AttemptListener | undefined;
  #decoder: Decoder | undefined;
  /** The status that grpc-js has reported, which waits for the messages before it. */
  #transportStatus: grpc.StatusObject | undefined;
  #stopWatching: (() => void) | undefined;
  #discardedBytes = 0;
  #reading = false;

  constructor(call: Call, state: ClientCallState, listener: AttemptListener) {
    this.call = call;
    this.#state = state;
    this.#encoding = state.sendConfig;
    this.#listener = listener;
    this.#outbox = new SendQueue(this, state.request.settings.windowBytes, state.maxSendBytes);
  }

  start(metadata: grpc.Metadata): void {
    this.call.start(this.#state.requestMetadata(metadata, this.#held), {
      onReceiveMetadata: (headers) => this.#onHeaders(headers, metadata),
      onReceiveMessage: (frame) => this.#onFrame(frame),
      onReceiveStatus: (status) => this.#onTransportStatus(status),
    });
    // grpc-js applies backpressure only from the first read on.
    this.onRoom();
  }

  send(marshalled: Marshalled, ack: (() => void) | undefined): void {
    if (!this.#transportStatus && !this.#cancellation.aborted) this.#outbox.push(marshalled, this.#encoding, ack);
    else this.#discard(marshalled, ack);
  }

  halfClose(): void {
    this.#outbox.whenFlushed(() => this.call.halfClose());
  }

  read(): void {
    this.#inbox.read();
  }

  cancel(code: grpc.status, details: string): void {
    if (this.#cancellation.aborted) return;
    this.#finish({ code, details, metadata: new grpc.Metadata() }, false);
    resetWithoutHalfClose(this.call, code);
    this.call.cancelWithStatus(code, details);
  }

  write(frames: Uint8Array, _count: number, done: () => void): void {
    // grpc-js calls back as soon as its retry buffer has the bytes, so without a turn of the event loop the writer
    // would fill that while the socket idles. Older versions call back from inside a write, where a half-close
    // would overtake the message before it.
    this.call.sendMessageWithContext({ callback: () => setImmediate(done) }, asBuffer(frames));
  }

  onSendFailure(thrown: unknown): void {
    const { code, message } = reportFailure(this.#state.request.types.path, thrown);
    this.cancel(code, message);
  }

  onReceiveFailure(thrown: unknown): void {
    const { code, message } = reportFailure(this.#state.request.types.path, thrown);
    // A dictionary that the client lacks must not pass for the server's verdict on the request.
    this.cancel(code === Status.FAILED_PRECONDITION ? Status.INTERNAL : code, message);
  }

  decode(frame: Uint8Array): MaybePromise<Incoming> {
    if (!this.#decoder) throw new EncodingError(Status.INTERNAL, "Received a message before the response's headers");
    return this.#decoder(frame);
  }

  onMessage(message: unknown): void {
    this.#listener?.onMessage(message);
    this.#reportErrorIfStalled();
  }

  onRoom(): void {
    if (this.#reading || this.#transportStatus || this.#cancellation.aborted) return;
    this.#reading = true;
    this.call.startRead();
  }

  #onHeaders(headers: grpc.Metadata, requestMetadata: grpc.Metadata): void {
    if (this.#cancellation.aborted) return;
    try {
      const decoding = this.#state.onHeaders(headers, requestMetadata, this.#held);
      this.#decoder = decoderFor(decoding, this.#cancellation);
    } catch (error) {
      this.onReceiveFailure(error);
      return;
    }
    hideEncodingHeaders(headers);
    this.#listener?.onHeaders(headers);
  }

  #onFrame(frame: Uint8Array): void {
    this.#reading = false;
    this.#inbox.add(frame);
    if (!this.#inbox.isFull) this.onRoom();
    this.#inbox.deliver();
  }

  #onTransportStatus(status: grpc.StatusObject): void {
    if (this.#cancellation.aborted) return;
    this.#transportStatus = status;
    this.#closeOutbox();
    const isTrailersOnly = !this.#decoder;
    const dictionaryRefused = isTrailersOnly && this.#state.onTrailersOnly(status);
    hideEncodingHeaders(status.metadata);
    const isTruncated = status.code === grpc.status.OK && endedInsideFrame(this.call);
    this.#inbox.whenEmpty(() =>
      isTruncated ? this.onReceiveFailure(truncatedFrame()) : this.#finish(status, dictionaryRefused),
    );
    if (this.#cancellation.aborted) return;
    if (status.code === grpc.status.OK) this.#watchUntilRead();
    else this.#reportErrorIfStalled();
  }

  /** As in grpc-js, an error does not wait for a reader that has stopped. One that keeps reading loses nothing. */
  #reportErrorIfStalled(): void {
    const status = this.#transportStatus;
    if (!status || status.code === grpc.status.OK) return;
    setImmediate(() => {
      if (this.#inbox.isStalled) this.#finish(status, false);
    });
  }

  /** For grpc-js the call is over, but for the application it lasts until the last message has been read. */
  #watchUntilRead(): void {
    const remaining = Math.max(Number(effectiveDeadline(this.call)) - Date.now(), 0);
    const expire = (): void => this.cancel(grpc.status.DEADLINE_EXCEEDED, "Deadline exceeded");
    const follow = (): void => this.cancel(grpc.status.CANCELLED, "Cancelled by parent call");
    const timer = remaining <= MAX_TIMEOUT_MILLIS ? setTimeout(expire, remaining) : undefined;
    const parent = this.#listener?.parent?.on("cancelled", follow);
    const stop = (): void => {
      clearTimeout(timer);
      parent?.off("cancelled", follow);
    };
    // Named first, for the reason given in `amendResponseHeaders`.
    this.#stopWatching = stop;
  }

  #finish(status: grpc.StatusObject, dictionaryRefused: boolean): void {
    if (this.#cancellation.aborted) return;
    this.#cancellation.aborted = true;
    this.#stopWatching?.();
    this.#closeOutbox();
    this.#inbox.close();
    this.#held.release();
    this.#listener?.onStatus(status, dictionaryRefused);
    this.#listener = undefined;
  }

  /** As in grpc-js, a short writer can finish on a call that has ended, and an endless one comes to a stop. */
  #discard({ frame }: Marshalled, ack: (() => void) | undefined): void {
    this.#discardedBytes += frame.length;
    if (ack && this.#discardedBytes <= this.#state.request.settings.windowBytes) setImmediate(ack);
  }

  #closeOutbox(): void {
    for (const ack of this.#outbox.close()) setImmediate(ack);
  }
}
