import type { AsyncResource } from "node:async_hooks";
import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import * as grpc from "@grpc/grpc-js";
import type { CompressorChoice } from "../../core/contracts/call-options.js";
import { EncodingError, Status } from "../../core/contracts/errors.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import { type Received, unmarshal } from "../../core/receive/unmarshal.js";
import type { SendConfig } from "../../core/send/config.js";
import { marshal, marshalForStream } from "../../core/send/marshal.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { captureContext } from "../async-context.js";
import { serverFailure } from "../failure.js";
import { hideEncodingHeaders } from "../hidden-headers.js";
import { takeOverStream } from "../internals/server.js";
import { mayAcknowledgeEarly } from "../paced-writes.js";
import { type ReceiveListener, ReceiveQueue } from "../receive-queue.js";
import { SendQueue } from "../send-queue.js";
import type { MethodTypes } from "../service-definition.js";
import { ForwardingCall } from "./forwarding-call.js";
import type { ServerSettings } from "./settings.js";
import type { ServerCallState } from "./state.js";
import type { StatusDelay } from "./status-delay.js";
import { ServerTransport, type TransportListener } from "./transport.js";

type Listener = Parameters<grpc.ServerInterceptingCallInterface["start"]>[0];
type PartialStatus = Parameters<grpc.ServerInterceptingCallInterface["sendStatus"]>[0];

/** What is known of a call when its interceptors are built. */
export interface IncomingCall {
  readonly types: MethodTypes;
  readonly requestStream: boolean;
  readonly responseStream: boolean;
  readonly state: ServerCallState;
  readonly statusDelay: StatusDelay | undefined;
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
  readonly #types: MethodTypes;
  readonly #statusDelay: StatusDelay | undefined;
  readonly #inbox = new ReceiveQueue(this);
  readonly #transport: ServerTransport;
  #listener: Listener | undefined;
  /** On grpc-js, a handler with one request inherits the context in which its interceptors last read. */
  #readContext: AsyncResource | undefined;
  #statusTimer: NodeJS.Timeout | undefined;
  #isAdmitted = false;
  /** An interceptor may read before it starts the call. */
  #wasReadEarly = false;
  #headersDecided = false;
  #hasStatus = false;

  constructor(next: grpc.ServerInterceptingCallInterface, call: IncomingCall, settings: ServerSettings) {
    super(next);
    this.state = call.state;
    this.requestStream = call.requestStream;
    this.#responseStream = call.responseStream;
    this.#types = call.types;
    this.#statusDelay = call.statusDelay;
    this.#transport = new ServerTransport(takeOverStream(next), settings, this.#inbox, this);
    this.outbox = new SendQueue(this.#transport, settings.window, (error) => this.#onSendFailure(error));
  }

  /** How replies are encoded, as things stand. */
  get sendConfig(): SendConfig {
    return this.state.sendConfig(this.#types);
  }

  setCompressor(choice: CompressorChoice): void {
    if (this.#headersDecided || this.#hasStatus) {
      throw new EncodingError(Status.INTERNAL, "The response's headers have gone out; set the compressor before them");
    }
    this.state.setCompressor(choice);
  }

  start(listener: Listener): void {
    this.#listener = listener;
    this.next.start({
      onReceiveMetadata: (metadata) => this.#admit(metadata),
      onReceiveMessage() {},
      onReceiveHalfClose() {},
      onCancel: () => {
        // Node also ends a stream that is cancelled, and handlers count on grpc-js passing that on. Doing so only now
        // lets them see `cancelled` by the time that they see the end.
        const passesEndOn = this.#transport.endedByReset && this.#inbox.isStarved;
        this.onClosed();
        if (passesEndOn) listener.onReceiveHalfClose();
        listener.onCancel();
      },
    });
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

  /** As on grpc-js, a status that cannot be sent throws to its sender, who may then send another. */
  sendStatus(status: PartialStatus): void {
    if (this.#hasStatus) return;
    try {
      const metadata = status.metadata?.clone();
      if (metadata) hideEncodingHeaders(metadata);
      const sendable = metadata ? { ...status, metadata } : status;
      this.outbox.end(() => this.#endWith(sendable));
      this.#hasStatus = true;
    } catch (error) {
      process.nextTick(() => this.sendStatus(UNKNOWN));
      throw error;
    }
  }

  onFrame(frame: Uint8Array): void {
    this.state.learnDictionary(frame);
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

  /** On the next tick, when the handler has had the messages that its stream buffered before this one. */
  onReceiveFailure(error: unknown): void {
    const status = this.#statusFor(error);
    this.#transport.stopReading();
    process.nextTick(() => this.sendStatus(status));
  }

  onRoom(): void {
    this.#transport.resume();
  }

  onWrite(frames: Uint8Array, count: number): void {
    this.#sendDefaultHeaders();
    this.#statusDelay?.onWrite(frames, count);
  }

  onClosed(): void {
    this.#hasStatus = true;
    clearTimeout(this.#statusTimer);
    this.#transport.stopReading();
    // grpc-js also calls back for a write that the end of its stream has cut short.
    for (const callback of this.outbox.close()) setImmediate(callback);
    this.state.release();
  }

  #admit(metadata: grpc.Metadata): void {
    hideEncodingHeaders(metadata);
    try {
      this.#inbox.open({ ...this.state.admit(this.#types, metadata, this.next), connection: this.#transport.session });
    } catch (error) {
      this.sendStatus(this.#statusFor(error));
      return;
    }
    this.#isAdmitted = true;
    this.#listener?.onReceiveMetadata(metadata);
    if (this.#wasReadEarly && !this.#inbox.hasBeenRead) this.#read();
  }

  #read(): void {
    if (!this.#inbox.hasBeenRead) this.#transport.resume();
    this.#inbox.read();
  }

  #sendDefaultHeaders(): void {
    if (!this.#transport.headersSent) this.next.sendMetadata(new grpc.Metadata());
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
    const sendable =
      status.code === 0 && status.details === "OK" ? status : { ...status, details: wellFormed(status.details) };
    const isHarmless = status.code === 0 && this.#transport.isSettled;
    const delay = isHarmless ? 0 : (this.#statusDelay?.millisBefore(Number(this.next.getDeadline())) ?? 0);
    if (delay <= 0) this.next.sendStatus(sendable);
    else {
      if (status.code !== 0) this.#transport.stopReading();
      this.#statusTimer = setTimeout(() => this.next.sendStatus(sendable), delay);
    }
  }

  #statusFor(thrown: unknown): PartialStatus {
    const { code, details } = serverFailure(this.#types.path, thrown);
    return { code, details: wellFormed(details) };
  }
}

/** A round trip through UTF-8 replaces lone surrogates, on which grpc-js would throw. */
function wellFormed(text: string): string {
  return Buffer.from(String(text)).toString();
}
