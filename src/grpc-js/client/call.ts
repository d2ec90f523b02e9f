import type { EventEmitter } from "node:events";
import * as grpc from "@grpc/grpc-js";
import type { SendConfig } from "../../core/send/config.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { reportFailure } from "../failure.js";
import { type Call, type CallListener, carryFrames, effectiveDeadline, type MessageContext } from "../internals.js";
import { Attempt, type AttemptListener } from "./attempt.js";
import type { ClientCallState } from "./state.js";

/**
 * What lies above a call. Between the two, grpc-js runs the method's serializers and passes on bytes, so those are
 * wrapped, and each message goes around them within the same tick.
 */
export interface Surface {
  readonly path: string;
  readonly requestStream: boolean;
  readonly responseStream: boolean;
  /** Throws if the call's options are invalid. */
  negotiate(channelOptions: grpc.ChannelOptions): ClientCallState;
  /** The message that the request serializer has just been given. */
  takeRequest(encoding: SendConfig): Marshalled;
  /** Leaves a message for the response deserializer, and returns the bytes that stand for it. */
  giveResponse(message: unknown): Buffer;
}

/** grpc-js's `WriteFlags.NoCompress`, which it does not export. */
const NO_COMPRESS = 2;

/** The arguments of a channel's `createCall`. */
export type CallArguments = Parameters<grpc.ChannelInterface["createCall"]>;

/** Opens a call on `channel` through the pipeline. */
export function openCall(channel: grpc.ChannelInterface, surface: Surface, args: CallArguments): Call {
  const call = channel.createCall(...args);
  const channelOptions = carryFrames(call);
  try {
    return new ClientCall(call, surface, surface.negotiate(channelOptions), { channel, args });
  } catch (thrown) {
    const { code, message } = reportFailure(surface.path, thrown);
    const start = call.start.bind(call);
    call.start = (metadata, listener) => {
      call.cancelWithStatus(code, message);
      start(metadata, listener);
    };
    return call;
  }
}

/** What it takes to open a call again. */
interface Origin {
  readonly channel: grpc.ChannelInterface;
  readonly args: CallArguments;
}

/** A call as grpc-js's client sees it. It is one attempt, or two if the server refuses the request's dictionary. */
class ClientCall implements Call, AttemptListener {
  readonly #surface: Surface;
  readonly #state: ClientCallState;
  readonly #origin: Origin;
  #attempt: Attempt;
  #started: { readonly metadata: grpc.Metadata; readonly listener: CallListener } | undefined;
  #credentials: grpc.CallCredentials | undefined;
  #status: grpc.StatusObject | undefined;
  /** A one-message request that has a dictionary, kept until the server has accepted that. */
  #resendable: Marshalled | undefined;
  #halfClosed = false;
  #readRequested = false;

  constructor(call: Call, surface: Surface, state: ClientCallState, origin: Origin) {
    this.#surface = surface;
    this.#state = state;
    this.#origin = origin;
    this.#attempt = new Attempt(call, state, this);
  }

  get parent(): EventEmitter | undefined {
    const [, , , parent, flags] = this.#origin.args;
    return parent && (flags ?? grpc.propagate.DEFAULTS) & grpc.propagate.CANCELLATION ? parent : undefined;
  }

  start(metadata: grpc.Metadata, listener: CallListener): void {
    this.#started = { metadata: metadata.clone(), listener };
    if (this.#status) this.#report(this.#status);
    else this.#attempt.start(this.#started.metadata);
  }

  /** The bytes that come with the context are only a stand-in: the message itself is with the surface. */
  sendMessageWithContext({ flags = 0, callback }: MessageContext): void {
    const { sendConfig: encoding } = this.#state;
    let marshalled: Marshalled;
    try {
      marshalled = this.#surface.takeRequest(encoding);
    } catch (error) {
      this.#attempt.onSendFailure(error);
      return;
    }
    if (flags & NO_COMPRESS) marshalled = { ...marshalled, mayCompress: false };
    if (!this.#surface.requestStream && encoding.compression?.dictionary) this.#resendable = marshalled;
    this.#attempt.send(marshalled, callback);
  }

  halfClose(): void {
    if (this.#halfClosed) return;
    this.#halfClosed = true;
    this.#attempt.halfClose();
  }

  startRead(): void {
    this.#readRequested = true;
    this.#attempt.read();
  }

  cancelWithStatus(code: grpc.status, details: string): void {
    this.#attempt.cancel(code, details);
  }

  setCredentials(credentials: grpc.CallCredentials): void {
    this.#credentials = credentials;
    this.#attempt.call.setCredentials(credentials);
  }

  getPeer(): string {
    return this.#attempt.call.getPeer();
  }

  getCallNumber(): number {
    return this.#attempt.call.getCallNumber();
  }

  getAuthContext(): ReturnType<Call["getAuthContext"]> {
    return this.#attempt.call.getAuthContext();
  }

  onHeaders(metadata: grpc.Metadata): void {
    this.#resendable = undefined;
    this.#started?.listener.onReceiveMetadata(metadata);
  }

  onMessage(message: unknown): void {
    this.#started?.listener.onReceiveMessage(this.#surface.giveResponse(message));
    // grpc-js reads a single response only once, but it has to see a second one to refuse it.
    if (!this.#surface.responseStream) this.#attempt.read();
  }

  onStatus(status: grpc.StatusObject, dictionaryRefused: boolean): void {
    if (dictionaryRefused && this.#resend()) return;
    this.#resendable = undefined;
    this.#status = status;
    this.#report(status);
  }

  /** On the next tick, as grpc-js does, so that a stream's last `data` events come first. */
  #report(status: grpc.StatusObject): void {
    const listener = this.#started?.listener;
    if (listener) process.nextTick(() => listener.onReceiveStatus(status));
  }

  /** The second attempt has no dictionary, so it cannot lead to a third. */
  #resend(): boolean {
    const call = this.#surface.requestStream ? undefined : this.#reopen();
    if (!call || !this.#started) return false;
    carryFrames(call);
    if (this.#credentials) call.setCredentials(this.#credentials);
    this.#attempt = new Attempt(call, this.#state, this);
    this.#attempt.start(this.#started.metadata);
    // An interceptor may not have let the request through yet.
    if (this.#resendable) this.#attempt.send(this.#resendable, undefined);
    if (this.#halfClosed) this.#attempt.halfClose();
    if (this.#readRequested) this.#attempt.read();
    return true;
  }

  #reopen(): Call | undefined {
    const deadline = effectiveDeadline(this.#attempt.call);
    const [path, , ...others] = this.#origin.args;
    try {
      return this.#origin.channel.createCall(path, deadline, ...others);
    } catch {
      // The channel has been closed since, so the refusal stands.
      return undefined;
    }
  }
}
