import { setImmediate } from "node:timers";
import type * as grpc from "@grpc/grpc-js";
import { quote, Status } from "../../core/contracts/errors.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { Received } from "../../core/receive/unmarshal.js";
import type { SendConfig } from "../../core/send/config.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { truncatedFrame } from "../../core/wire/frame.js";
import type { CallOrigin } from "../extension.js";
import { clientFailure } from "../failure.js";
import { hideEncodingHeaders } from "../hidden-headers.js";
import { type Call, effectiveDeadline, endedInsideFrame } from "../internals/client.js";
import { mayAcknowledgeEarly } from "../paced-writes.js";
import { type ReadAhead, type ReceiveListener, ReceiveQueue } from "../receive-queue.js";
import { SendQueue } from "../send-queue.js";
import { HeldStatus, type Parent } from "./held-status.js";
import type { ClientCallState } from "./state.js";
import { ClientTransport } from "./transport.js";

/** A status of our own has no trailers. */
export type AttemptStatus = Omit<grpc.StatusObject, "metadata"> & { readonly metadata?: grpc.Metadata };

export interface AttemptListener {
  readonly requestStream: boolean;
  readonly parent: Parent | undefined;
  onHeaders(metadata: grpc.Metadata): void;
  onMessage(message: Received, config: ReceiveConfig): void;
  /** Comes once, and last. `isRefused` promises that no handler ran. */
  onStatus(status: AttemptStatus, isRefused: boolean): void;
}

/** grpc-js buffers without bound until the first read, so a program may write all its requests before it reads. */
const BEFORE_FIRST_READ: ReadAhead = { bytes: 96 * 1024 * 1024, frames: 2 ** 21 };

let hasWarnedOfUnreadReplies = false;

/** Joins the two queues to one call of grpc-js. */
export class Attempt implements ReceiveListener {
  readonly call: Call;
  readonly outbox: SendQueue;
  readonly #state: ClientCallState;
  readonly #sendConfig: SendConfig;
  readonly #transport: ClientTransport;
  readonly #inbox = new ReceiveQueue(this, BEFORE_FIRST_READ);
  /** Absent once the attempt has ended: Node keeps a finished stream, and all it reaches, until a full collection. */
  #listener: AttemptListener | undefined;
  #heldStatus: HeldStatus | undefined;
  #discardedBytes = 0;
  #hasHeaders = false;
  #transportEnded = false;
  #reading = false;

  constructor(call: Call, state: ClientCallState, listener: AttemptListener) {
    this.call = call;
    this.#state = state;
    this.#sendConfig = state.sendConfig;
    this.#listener = listener;
    const isCompressedUpload = listener.requestStream && state.sendConfig.compression !== undefined;
    this.#transport = new ClientTransport(call, state.maxSendBytes, isCompressedUpload);
    this.outbox = new SendQueue(this.#transport, state.request.settings.window, (error) => this.fail(error));
  }

  start(origin: CallOrigin): void {
    const onOpen = this.#listener?.requestStream ? () => queueMicrotask(() => this.#onStreamOpened()) : undefined;
    this.call.start(this.#state.requestMetadata(origin, onOpen), {
      onReceiveMetadata: (headers) => this.#onHeaders(headers, origin),
      onReceiveMessage: (frame) => this.#onFrame(frame),
      onReceiveStatus: (status) => this.#onTransportStatus(status),
    });
    this.onRoom();
  }

  send(message: Marshalled, callback: (() => void) | undefined): void {
    if (this.#transportEnded || !this.#listener) {
      this.#discard(message, callback);
      return;
    }
    this.outbox.push(message, this.#sendConfig, this.#listener.requestStream);
    if (!callback) return;
    if (mayAcknowledgeEarly(callback)) this.outbox.whenRoom(callback);
    else this.outbox.whenWritten(callback);
  }

  halfClose(): void {
    this.outbox.end(() => this.#listener && this.#transport.halfClose());
  }

  read(): void {
    this.#inbox.read();
  }

  cancel(code: number, details: string): void {
    if (!this.#listener) return;
    this.#finish({ code, details }, false);
    this.#transport.cancel(code, details);
  }

  fail(thrown: unknown): void {
    const { code, details } = clientFailure(this.#state.request.types.path, thrown);
    this.cancel(code, details);
  }

  onReceiveFailure(thrown: unknown): void {
    const { code, details } = clientFailure(this.#state.request.types.path, thrown);
    // A dictionary that the client lacks must not pass for the server's verdict on the request.
    this.cancel(code === Status.FAILED_PRECONDITION ? Status.INTERNAL : code, details);
  }

  onMessage(message: Received, config: ReceiveConfig): void {
    this.#heldStatus?.onProgress();
    this.#listener?.onMessage(message, config);
  }

  onRoom(): void {
    if (this.#reading || this.#transportEnded || !this.#listener) return;
    this.#reading = true;
    this.call.startRead();
  }

  #onStreamOpened(): void {
    try {
      this.#transport.protectUpload();
    } catch (error) {
      this.fail(error);
    }
    this.#transport.stopAwaitingStream();
  }

  #onHeaders(headers: grpc.Metadata, origin: CallOrigin): void {
    if (!this.#listener) return;
    this.#hasHeaders = true;
    try {
      this.#inbox.open(this.#state.onHeaders(headers, origin));
    } catch (error) {
      this.onReceiveFailure(error);
      return;
    }
    this.#listener.onHeaders(headers);
  }

  #onFrame(frame: Uint8Array): void {
    this.#reading = false;
    this.#inbox.add(frame);
    if (!this.#inbox.isFull) this.onRoom();
    else if (!this.#inbox.hasBeenRead) warnOfUnreadReplies(this.#state.request.types.path);
    this.#inbox.deliver();
  }

  #onTransportStatus(status: grpc.StatusObject): void {
    if (!this.#listener) return;
    const { parent } = this.#listener;
    const isError = status.code !== 0;
    const deadline = Number(effectiveDeadline(this.call));
    this.#transportEnded = true;
    this.#closeOutbox();
    const isRefused = !this.#hasHeaders && this.#state.onTrailersOnly(status);
    hideEncodingHeaders(status.metadata);
    const finish = (): void => this.#finish(status, isRefused);
    // A deadline or a parent's cancellation waits for no reader.
    if (isError && (parent?.cancelled || deadline <= Date.now())) finish();
    else this.#inbox.whenEmpty(isError ? finish : () => this.#checkLastFrame() && finish());
    if (!this.#listener) return;
    const giveUp = isError ? finish : (code: number, details: string) => this.cancel(code, details);
    // grpc-js itself resets a stream at a reply over the limit, but only once the reader has got that far.
    const wasReset = status.code !== Status.RESOURCE_EXHAUSTED && this.#transport.wasReset;
    const ending = isError ? (wasReset ? "reset" : "trailers") : "ok";
    this.#heldStatus = new HeldStatus(this.#inbox, { ending, deadline, parent }, giveUp);
  }

  /** Fails the call, and returns false, if the replies ended inside a frame. */
  #checkLastFrame(): boolean {
    try {
      if (endedInsideFrame(this.call)) throw truncatedFrame();
      return true;
    } catch (error) {
      this.onReceiveFailure(error);
      return false;
    }
  }

  #finish(status: AttemptStatus, isRefused: boolean): void {
    const listener = this.#listener;
    if (!listener) return;
    this.#listener = undefined;
    this.#heldStatus?.stop();
    this.#closeOutbox();
    this.#inbox.close();
    listener.onStatus(status, isRefused);
  }

  /** As in grpc-js, a short writer can finish on a call that has ended, and an endless one comes to a stop. */
  #discard({ frame }: Marshalled, callback: (() => void) | undefined): void {
    this.#discardedBytes += frame.length;
    if (callback && this.#discardedBytes <= this.#state.request.settings.window.bytes) setImmediate(callback);
  }

  #closeOutbox(): void {
    for (const callback of this.outbox.close()) setImmediate(callback);
    this.#transport.stopAwaitingStream();
  }
}

function warnOfUnreadReplies(method: string): void {
  if (hasWarnedOfUnreadReplies) return;
  hasWarnedOfUnreadReplies = true;
  process.emitWarning(
    `grpc-encoding: a call of ${quote(method)} has buffered all the replies that it may before its first read, so ` +
      "the server is now held back; read the replies while you write",
    { code: "GRPC_ENCODING_UNREAD" },
  );
}
