import type * as grpc from "@grpc/grpc-js";
import { EncodingError, Status } from "../../core/contracts/errors.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { Received } from "../../core/receive/unmarshal.js";
import { type MaybePromise, orElse } from "../../core/runtime/maybe-promise.js";
import { truncatedFrame } from "../../core/wire/frame.js";
import type { CallOrigin } from "../extension.js";
import { clientFailure } from "../failure.js";
import { FrameDecoder } from "../frame-decoder.js";
import {
  beforeTrailers,
  type Call,
  carryFrames,
  effectiveDeadline,
  endedInsideFrame,
  takeUnreadFrames,
  type UnreadFrames,
} from "../internals/client.js";
import { LastReplies, type LastRepliesListener, type Parent } from "./last-replies.js";
import { RequestWriter } from "./request-writer.js";
import type { ClientCallState } from "./state.js";

/** A status of our own has no trailers. */
export type AttemptStatus = Omit<grpc.StatusObject, "metadata"> & { readonly metadata?: grpc.Metadata };

export interface AttemptListener {
  readonly responseStream: boolean;
  readonly parent: Parent | undefined;
  /** Whether the requests are at hand, so that another attempt could follow this one. */
  readonly canResend: boolean;
  /** `mayBeRefused` says that the headers leave it open whether the server has the requests' encoding. */
  onHeaders(metadata: grpc.Metadata, mayBeRefused: boolean): void;
  onMessage(message: Received, config: ReceiveConfig): void;
  /** The status comes once, and last. `isRefused` promises that no handler has had a request. */
  onStatus(status: AttemptStatus, isRefused: boolean): void;
}

/**
 * One call of grpc-js, with our encoding in place of its compression filter. A reply is asked of grpc-js only when the
 * application asks for one, so flow control and the order of replies and status are those of grpc-js.
 */
export class Attempt implements LastRepliesListener {
  readonly call: Call;
  readonly requests: RequestWriter;
  isWanted = false;
  readonly #state: ClientCallState;
  /** The attempt drops this when it ends: Node keeps a finished stream, and all it reaches, until a full collection. */
  #listener: AttemptListener | undefined;
  #decoder: FrameDecoder | undefined;
  /** Whether grpc-js has been asked for a frame, and has not given it yet. */
  #awaitsFrame = false;
  #hasBeenRead = false;
  #hasReplied = false;
  #unread: UnreadFrames | undefined;
  #lastReplies: LastReplies | undefined;

  constructor(call: Call, state: ClientCallState, listener: AttemptListener) {
    this.call = call;
    this.#state = state;
    this.#listener = listener;
    this.requests = new RequestWriter(call, state, (error) => this.fail(error));
    carryFrames(call, (frame) => this.#decode(frame));
  }

  get deadline(): number {
    return Number(effectiveDeadline(this.call));
  }

  get parent(): Parent | undefined {
    return this.#listener?.parent;
  }

  start(origin: CallOrigin): void {
    const onOpen = this.#state.request.requestStream ? () => this.requests.onStreamOpening() : undefined;
    this.call.start(this.#state.requestMetadata(origin, onOpen), {
      onReceiveMetadata: (headers) => this.#onHeaders(headers, origin),
      onReceiveMessage: (reply: Received | undefined) => reply && this.onReply(reply),
      onReceiveStatus: (status) => this.#onTransportStatus(status),
    });
  }

  read(): void {
    if (this.isWanted || !this.#listener) return;
    this.isWanted = true;
    this.#hasBeenRead = true;
    this.#awaitsFrame = true;
    if (this.#lastReplies) this.#lastReplies.read();
    else this.call.startRead();
  }

  cancel(code: number, details: string): void {
    if (!this.#listener) return;
    this.#finish({ code, details }, false);
    this.requests.cancel(code, details);
  }

  fail(thrown: unknown): void {
    if (!this.#listener) return;
    const { code, details } = clientFailure(this.#state.request.types.path, thrown);
    this.cancel(code, details);
  }

  failToReceive(thrown: unknown): undefined {
    if (!this.#listener) return;
    const { code, details } = clientFailure(this.#state.request.types.path, thrown);
    // Something that the client lacks must not pass for the server's verdict on the request.
    this.cancel(code === Status.FAILED_PRECONDITION ? Status.INTERNAL : code, details);
  }

  onReply(reply: Received): void {
    this.isWanted = false;
    if (this.#decoder) this.#listener?.onMessage(reply, this.#decoder.config);
  }

  #onHeaders(headers: grpc.Metadata, origin: CallOrigin): void {
    if (!this.#listener) return;
    try {
      this.#decoder = new FrameDecoder(this.#state.onHeaders(headers, origin), this.#listener.responseStream);
      if (this.#decoder.mayFallBehind) beforeTrailers(this.call, () => this.#takeUnreadFrames());
    } catch (error) {
      this.failToReceive(error);
      return;
    }
    const verdict = this.#state.negotiation?.onHeaders(headers);
    if (verdict === "will refuse" && this.#listener.canResend) this.#giveUpEncoding();
    else this.#listener.onHeaders(headers, verdict === "unclear");
  }

  /** The server's handler may reply before the refusal comes, and then the call could not be sent again. */
  #giveUpEncoding(): void {
    const status = { code: Status.UNIMPLEMENTED, details: "The server lacks the request's encoding" };
    this.#state.onEncodingRefused();
    this.#finish(status, true);
    this.requests.cancel(status.code, status.details);
  }

  /** grpc-js holds the call's status back until this has settled, as it does for its own decompression. */
  #decode(frame: Uint8Array): MaybePromise<Received | undefined> {
    this.#awaitsFrame = false;
    if (!this.#listener) return undefined;
    if (!this.#hasReplied) this.#state.negotiation?.onReply();
    this.#hasReplied = true;
    return orElse<Received | undefined>(
      () => {
        if (this.#decoder) return this.#decoder.decode(frame);
        throw new EncodingError(Status.INTERNAL, "Received a message before the server's headers");
      },
      (error) => this.failToReceive(error),
    );
  }

  /** A frame that is on its way from grpc-js may still be dropped there, and the later ones must not follow a gap. */
  #takeUnreadFrames(): void {
    if (!this.#awaitsFrame) this.#unread = takeUnreadFrames(this.call);
  }

  #onTransportStatus(status: grpc.StatusObject): void {
    if (!this.#listener) return;
    const isError = status.code !== 0;
    const hasReplied = this.#hasReplied || Boolean(this.#unread?.frames.length);
    const isRefused = this.#state.onStatus(status, hasReplied ? "reply" : this.#decoder ? "headers" : "nothing");
    const finish = (): void => this.#finish(status, isRefused);
    const finishWhole = (): void => (isError || this.#checkLastFrame() ? finish() : undefined);
    // grpc-js applies no flow control before the first read, and a deadline or a cancellation waits for no reader.
    const overtakes = isError && (!this.#hasBeenRead || this.parent?.cancelled || this.deadline <= Date.now());
    if (!this.#unread?.frames.length || !this.#decoder || overtakes) finishWhole();
    else {
      this.requests.close();
      this.#lastReplies = new LastReplies(this.#unread, this.#decoder, this);
      this.#lastReplies.deliverBefore(isError).then(finishWhole, (error) => this.failToReceive(error));
    }
  }

  /** Fails the call, and returns false, if the replies ended inside a frame. */
  #checkLastFrame(): boolean {
    try {
      if (endedInsideFrame(this.call)) throw truncatedFrame();
      return true;
    } catch (error) {
      this.failToReceive(error);
      return false;
    }
  }

  #finish(status: AttemptStatus, isRefused: boolean): void {
    const listener = this.#listener;
    if (!listener) return;
    this.#listener = undefined;
    this.requests.close();
    this.#decoder?.close();
    this.#lastReplies?.close();
    this.#unread = undefined;
    this.#lastReplies = undefined;
    listener.onStatus(status, isRefused);
  }
}
