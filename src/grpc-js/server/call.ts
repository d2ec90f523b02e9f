import type { AsyncResource } from "node:async_hooks";
import type * as grpc from "@grpc/grpc-js";
import type { CompressorChoice } from "../../core/contracts/call-options.js";
import { EncodingError, Status } from "../../core/contracts/errors.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import { type Received, unmarshal } from "../../core/receive/unmarshal.js";
import type { SendConfig } from "../../core/send/config.js";
import { marshal, marshalForStream } from "../../core/send/marshal.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { afterTurn, captureContext } from "../callbacks.js";
import { serverFailure } from "../failure.js";
import { hideEncodingHeaders } from "../hidden-headers.js";
import { sendDefaultHeaders, takeOverStream } from "../internals/server.js";
import { mayAcknowledgeEarly } from "../paced-writes.js";
import { SendQueue } from "../send-queue.js";
import { ForwardingCall } from "./forwarding-call.js";
import { type ReceiveListener, ReceiveQueue } from "./receive-queue.js";
import type { ServerSettings } from "./settings.js";
import type { ServerCallState } from "./state.js";
import { ServerTransport, type TransportListener } from "./transport.js";

type Listener = Parameters<grpc.ServerInterceptingCallInterface["start"]>[0];
type PartialStatus = Parameters<grpc.ServerInterceptingCallInterface["sendStatus"]>[0];

/** What is known of a call when its interceptors are built. */
export interface CallSetup {
  readonly path: string;
  readonly requestStream: boolean;
  readonly responseStream: boolean;
  readonly state: ServerCallState;
}

/** What grpc-js answers when a handler throws. It also stands in for a status that cannot be sent. */
const UNKNOWN = { code: 2, details: "Unknown error" };

/**
 * Joins the two queues to one call of a server, below every interceptor. Metadata, statuses, deadlines and cancellation
 * are left to the call of grpc-js.
 */
export class ServerCall
  extends ForwardingCall
  implements grpc.ServerInterceptingCallInterface, TransportListener, ReceiveListener
{
  readonly state: ServerCallState;
  readonly requestStream: boolean;
  readonly outbox: SendQueue;
  readonly #responseStream: boolean;
  readonly #path: string;
  readonly #inbox = new ReceiveQueue(this);
  readonly #transport: ServerTransport;
  #listener: Listener | undefined;
  /** On grpc-js, a handler with one request inherits the context in which its interceptors last read. */
  #readContext: AsyncResource | undefined;
  #isAdmitted = false;
  /** An interceptor may read before it starts the call. */
  #wasReadEarly = false;
  #hasBeenRead = false;
  #headersDecided = false;
  #hasStatus = false;

  constructor(next: grpc.ServerInterceptingCallInterface, call: CallSetup, settings: ServerSettings) {
    super(next);
    this.state = call.state;
    this.requestStream = call.requestStream;
    this.#responseStream = call.responseStream;
    this.#path = call.path;
    this.#transport = new ServerTransport(takeOverStream(next), settings, this.#inbox, this);
    this.outbox = new SendQueue(this.#transport, settings.window, (error) => this.#onSendFailure(error));
  }

  /** How replies are encoded, as things stand. */
  get sendConfig(): SendConfig {
    return this.state.sendConfig;
  }

  /** A handler cannot foresee a cancellation, so on a call that ended without its doing, this does nothing. */
  setCompressor(choice: CompressorChoice): void {
    if (this.#headersDecided) {
      throw new EncodingError(Status.INTERNAL, "The response's headers have gone out; set the compressor before them");
    }
    if (!this.#hasStatus) this.state.setCompressor(choice);
  }

  start(listener: Listener): void {
    this.#listener = listener;
    this.next.start(new BaseListener(this));
  }

  onRequestMetadata(metadata: grpc.Metadata): void {
    hideEncodingHeaders(metadata);
    try {
      this.#inbox.open(this.state.admit(metadata, this.next, this.#transport.session));
    } catch (error) {
      this.#end(this.#statusFor(error));
      return;
    }
    this.#isAdmitted = true;
    this.#listener?.onReceiveMetadata(metadata);
    if (this.#wasReadEarly && !this.#hasBeenRead) this.#read();
  }

  /** grpc-js reports the end of every call as a cancellation. */
  onCancel(): void {
    // Node also ends a stream that is cancelled, and handlers count on grpc-js passing that on. Doing so only now
    // lets them see `cancelled` by the time that they see the end.
    const passesEndOn = this.#transport.endedByReset && this.#inbox.isStarved;
    this.onClosed();
    this.#transport.detach();
    if (passesEndOn) this.#listener?.onReceiveHalfClose();
    this.#listener?.onCancel();
  }

  startRead(): void {
    if (!this.requestStream) this.#readContext = captureContext();
    if (this.#isAdmitted) this.#read();
    else this.#wasReadEarly = true;
  }

  sendMetadata(metadata: grpc.Metadata): void {
    if (this.#headersDecided || this.#hasStatus) return;
    this.#headersDecided = true;
    this.next.sendMetadata(metadata);
  }

  sendMessage(value: unknown, callback: () => void): void {
    if (this.#hasStatus || this.outbox.isClosed) return;
    const config = this.sendConfig;
    let message: Marshalled;
    try {
      message = this.#responseStream ? marshalForStream(value, config) : marshal(value, config);
    } catch (error) {
      this.outbox.pushFailure(error);
      return;
    }
    // A first reply that is over the limit is answered without headers, unless compression brings it within.
    if (!this.#headersDecided && this.#transport.isWithinLimit(message.frame)) this.#sendDefaultHeaders();
    this.#headersDecided = true;
    this.outbox.push(message, config, this.#responseStream);
    if (mayAcknowledgeEarly(callback)) this.outbox.whenRoom(callback);
    else this.outbox.whenWritten(callback);
  }

  sendStatus(status: PartialStatus): void {
    if (this.#hasStatus) return;
    this.#end(status);
    this.#headersDecided = true;
  }

  onFrame(frame: Uint8Array): void {
    this.state.onFrame(frame);
  }

  onMessage(received: Received, config: ReceiveConfig): void {
    let message: unknown;
    try {
      message = unmarshal(received, config);
    } catch (error) {
      this.onReceiveFailure(error);
      return;
    }
    const listener = this.#listener;
    if (!listener || !this.#readContext) listener?.onReceiveMessage(message);
    else this.#readContext.runInAsyncScope(listener.onReceiveMessage, listener, message);
  }

  onHalfClose(): void {
    this.#inbox.close();
    const listener = this.#listener;
    if (!listener || !this.#readContext) listener?.onReceiveHalfClose();
    else this.#readContext.runInAsyncScope(listener.onReceiveHalfClose, listener);
  }

  /** Ends the call on the next tick, when the handler has had the messages that its stream buffered before this one. */
  onReceiveFailure(error: unknown): void {
    const status = this.#statusFor(error);
    this.#transport.stopReading();
    process.nextTick(() => this.#end(status));
  }

  onRoom(): void {
    this.#transport.resume();
  }

  onWrite(): void {
    this.#sendDefaultHeaders();
  }

  onClosed(): void {
    this.#hasStatus = true;
    this.#transport.stopReading();
    // grpc-js also calls back for a write that the end of its stream has cut short.
    for (const callback of this.outbox.close()) afterTurn(callback);
    this.state.release();
  }

  #read(): void {
    if (!this.#hasBeenRead) this.#transport.resume();
    this.#hasBeenRead = true;
    this.#inbox.read();
  }

  /** As on grpc-js, a status that cannot be sent throws to its sender, who may then send another. */
  #end(status: PartialStatus): void {
    if (this.#hasStatus) return;
    try {
      const metadata = status.metadata?.clone();
      if (metadata) hideEncodingHeaders(metadata);
      const sendable = metadata ? { ...status, metadata } : status;
      this.outbox.end(() => this.#endWith(sendable));
      this.#hasStatus = true;
    } catch (error) {
      process.nextTick(() => this.#end(UNKNOWN));
      throw error;
    }
  }

  #sendDefaultHeaders(): void {
    if (!this.#transport.headersSent) sendDefaultHeaders(this.next);
  }

  /** The failure takes the place of a status that was waiting behind the failed message. */
  #onSendFailure(error: unknown): void {
    this.#hasStatus = true;
    this.outbox.close();
    this.#endWith(this.#statusFor(error));
  }

  #endWith(status: PartialStatus): void {
    if (!this.#transport.headersSent) {
      this.next.sendStatus(status);
      this.#transport.stopReading();
      return;
    }
    if (status.metadata) this.#transport.replaceUnsendableTrailers({ "grpc-status": UNKNOWN.code });
    this.next.sendStatus(status.details === "OK" ? status : { ...status, details: wellFormed(status.details) });
  }

  #statusFor(thrown: unknown): PartialStatus {
    const { code, details } = serverFailure(this.#path, thrown);
    return { code, details: wellFormed(details) };
  }
}

/**
 * Listens to grpc-js's call, and lets go of ours when that ends. Node keeps a finished stream, and all that it reaches,
 * until a full collection, so every call and its request would otherwise be copied into the old generation.
 */
class BaseListener implements Listener {
  #call: ServerCall | undefined;

  constructor(call: ServerCall) {
    this.#call = call;
  }

  onReceiveMetadata(metadata: grpc.Metadata): void {
    this.#call?.onRequestMetadata(metadata);
  }

  onReceiveMessage(): void {}

  onReceiveHalfClose(): void {}

  onCancel(): void {
    const call = this.#call;
    this.#call = undefined;
    call?.onCancel();
  }
}

/** A round trip through UTF-8 replaces lone surrogates, on which grpc-js would throw. */
function wellFormed(text: string): string {
  return Buffer.from(String(text)).toString();
}
