import type { AsyncResource } from "node:async_hooks";
import type * as grpc from "@grpc/grpc-js";
import { Status } from "../../core/contracts/errors.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { Received } from "../../core/receive/unmarshal.js";
import type { SendConfig } from "../../core/send/config.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { afterTurn, captureContext } from "../callbacks.js";
import { clientFailure, reportFailure } from "../failure.js";
import { hideEncodingHeaders } from "../hidden-headers.js";
import {
  type Call,
  type CallListener,
  channelOptionsOf,
  effectiveDeadline,
  type MessageContext,
  reopenedChannelOf,
  SHUTDOWN,
} from "../internals/client.js";
import type { PacedWriter } from "../paced-writes.js";
import { Attempt, type AttemptListener, type AttemptStatus } from "./attempt.js";
import { HeaderGate } from "./header-gate.js";
import type { Parent } from "./last-replies.js";
import { Replay } from "./replay.js";
import { type CallRequest, ClientCallState } from "./state.js";

/**
 * One use of a client's method. grpc-js runs the method's serializers between it and the call, and passes on only
 * bytes. So the serializers are wrapped, and the rest of each message goes around them within the same tick.
 */
export interface Invocation {
  readonly responseStream: boolean;
  readonly request: CallRequest;
  /** The message whose serializer has just returned `bytes`. */
  takeRequest(bytes: Uint8Array, config: SendConfig): Marshalled;
  /** The bytes to give the response deserializer next. Throws to fail the call. */
  giveResponse(message: Received, config: ReceiveConfig): Buffer;
}

/** grpc-js's `WriteFlags.NoCompress`, which it does not export. */
const NO_COMPRESS = 2;

/** The status with which grpc-js ends a call whose channel has closed. */
const UNAVAILABLE = 14;

/** grpc-js's `propagate.CANCELLATION`, which is among its defaults. */
const PROPAGATE_CANCELLATION = 8;

/** The arguments of a channel's `createCall`. */
export type CallArguments = Parameters<grpc.ChannelInterface["createCall"]>;

/**
 * Opens a call through the pipeline. If its options are invalid, the call fails when it starts. For a channel that we
 * cannot work with, this throws, or tells `onUnusableChannel` and returns the channel's own call.
 */
export function openCall(
  invocation: Invocation,
  args: CallArguments,
  onUnusableChannel?: (channel: grpc.ChannelInterface, error: unknown) => void,
): Call {
  const { channel } = invocation.request;
  const call = channel.createCall(...args);
  let channelOptions: grpc.ChannelOptions;
  try {
    channelOptions = channelOptionsOf(call);
  } catch (error) {
    onUnusableChannel?.(channel, error);
    if (onUnusableChannel) return call;
    // The call will never start, and its deadline would keep the process alive.
    call.cancelWithStatus?.(Status.INTERNAL, "The call cannot go through grpc-encoding");
    throw error;
  }
  try {
    return new ClientCall(call, invocation, new ClientCallState(invocation.request, channelOptions), args);
  } catch (thrown) {
    const { code, details } = clientFailure(args[0], thrown);
    const start = call.start.bind(call);
    call.start = (metadata, listener) => {
      call.cancelWithStatus(code, details);
      start(metadata, listener);
    };
    return call;
  }
}

interface Start {
  readonly metadata: grpc.Metadata;
  readonly listener: CallListener;
  /** Events come from a connection that all calls share, so the listener is run in the context that started the call. */
  readonly context: AsyncResource;
}

/** A call as grpc-js's client sees it. It is one attempt, or more if a server refuses how the requests are encoded. */
export class ClientCall implements Call, AttemptListener {
  readonly state: ClientCallState;
  /** The call whose cancellation ends this one. */
  readonly parent: Parent | undefined;
  readonly #invocation: Invocation;
  readonly #args: CallArguments;
  readonly #headers = new HeaderGate((headers) => this.#passHeaders(headers));
  #attempt: Attempt;
  #start: Start | undefined;
  #credentials: grpc.CallCredentials | undefined;
  #status: AttemptStatus | undefined;
  /** The call has a replay while the server may still refuse the attempt, and the requests can be sent again. */
  #replay: Replay | undefined;
  /** The channel of the later attempts, if the application has closed its own since the call began. */
  #ownChannel: ReturnType<typeof reopenedChannelOf>;
  #halfClosed = false;
  #hasSent = false;
  #isResent = false;
  #readRequested = false;

  constructor(call: Call, invocation: Invocation, state: ClientCallState, args: CallArguments) {
    this.state = state;
    this.#invocation = invocation;
    this.#args = args;
    const [, , , parent, flags] = args;
    // grpc-js listens only for the event, so a parent that has already ended cancels nothing.
    if (parent && !parent.cancelled && (flags ?? PROPAGATE_CANCELLATION) & PROPAGATE_CANCELLATION) this.parent = parent;
    this.#attempt = new Attempt(call, state, this);
    if (state.needsReplay) this.#replay = new Replay(state.request.channel);
  }

  get writer(): PacedWriter {
    return this.#attempt.requests;
  }

  get canResend(): boolean {
    return this.#replay?.messages !== undefined;
  }

  get responseStream(): boolean {
    return this.#invocation.responseStream;
  }

  start(metadata: grpc.Metadata, listener: CallListener): void {
    this.#start = { metadata: metadata.clone(), listener, context: captureContext() };
    if (this.#status) this.#report(this.#status);
    else this.#startAttempt(this.#start);
  }

  sendMessageWithContext({ flags = 0, callback }: MessageContext, bytes: Buffer): void {
    const config = this.state.sendConfig;
    let message: Marshalled;
    try {
      message = this.#invocation.takeRequest(bytes, config);
    } catch (error) {
      this.#attempt.fail(error);
      return;
    }
    if (flags & NO_COMPRESS) message = { ...message, mayCompress: false };
    this.#replay?.add(message, this.writer.outbox.unwrittenBytes);
    this.#hasSent = true;
    this.#attempt.requests.send(message, callback);
  }

  halfClose(): void {
    // When an interceptor awaits in both `start` and `sendMessage`, grpc-js half-closes just before the only request.
    if (this.state.request.requestStream || this.#hasSent) this.#halfCloseNow();
    else afterTurn(() => this.#halfCloseNow());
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

  onHeaders(headers: grpc.Metadata, mayBeRefused: boolean): void {
    if (!this.state.negotiation?.mayBeRefused) this.#replay?.release();
    hideEncodingHeaders(headers);
    const awaitsReply = this.#halfClosed && !this.responseStream;
    const progress = awaitsReply ? "awaits its reply" : this.#hasSent ? "has sent" : "has sent nothing";
    this.#headers.take(headers, mayBeRefused && this.canResend, progress);
  }

  onMessage(message: Received, config: ReceiveConfig): void {
    this.#replay?.release();
    this.#headers.open();
    this.#start?.context.runInAsyncScope(this.#deliver, this, message, config);
    // grpc-js reads a single response only once, but it has to see a second one to refuse it.
    if (!this.responseStream) this.#attempt.read();
  }

  onStatus(status: AttemptStatus, isRefused: boolean): void {
    if ((isRefused || this.#wasCutOff(status)) && this.#start?.context.runInAsyncScope(this.#resend, this)) return;
    this.#replay?.release();
    this.#ownChannel?.close();
    this.state.release();
    this.#status = status;
    if (status.metadata) hideEncodingHeaders(status.metadata);
    this.#report(status);
    this.#headers.open();
  }

  #passHeaders(headers: grpc.Metadata): void {
    this.#start?.context.runInAsyncScope(this.#start.listener.onReceiveMetadata, this.#start.listener, headers);
  }

  #startAttempt({ metadata, context }: Start): void {
    this.#attempt.start({ metadata, context, host: this.#args[2], credentials: this.#credentials });
  }

  #halfCloseNow(): void {
    if (this.#halfClosed) return;
    this.#halfClosed = true;
    this.#attempt.requests.halfClose();
  }

  #deliver(message: Received, config: ReceiveConfig): void {
    let bytes: Buffer;
    try {
      bytes = this.#invocation.giveResponse(message, config);
    } catch (error) {
      this.#attempt.failToReceive(error);
      return;
    }
    this.#start?.listener.onReceiveMessage(bytes);
  }

  /** Reports the status on the next tick, as grpc-js does, so that a stream's last `data` events come first. */
  #report({ code, details, metadata }: AttemptStatus): void {
    if (!this.#start) return;
    const { listener, context } = this.#start;
    // The class of the caller's own copy of grpc-js.
    const Metadata = this.#start.metadata.constructor as typeof grpc.Metadata;
    const status = { code, details, metadata: metadata ?? new Metadata() };
    process.nextTick(() => context.runInAsyncScope(listener.onReceiveStatus, listener, status));
  }

  /** Whether the application has closed the channel between two attempts. To the application, the call was under way. */
  #wasCutOff({ code }: AttemptStatus): boolean {
    if (!this.#isResent || this.#ownChannel || code !== UNAVAILABLE) return false;
    const isClosed = this.state.request.channel.getConnectivityState(false) === SHUTDOWN;
    return isClosed && !this.#attempt.requests.hasOpenedStream;
  }

  /** Returns false if the refusal has to stand. */
  #resend(): boolean {
    const messages = this.#replay?.messages;
    const call = messages && this.#reopen();
    if (!messages || !call || !this.#start) return false;
    this.#isResent = true;
    this.#headers.drop();
    if (this.#credentials) call.setCredentials(this.#credentials);
    this.#attempt = new Attempt(call, this.state, this);
    this.#startAttempt(this.#start);
    for (const message of messages) this.#attempt.requests.send(message, undefined);
    if (this.#halfClosed) this.#attempt.requests.halfClose();
    if (this.#readRequested) this.#attempt.read();
    return true;
  }

  /** A call for the next attempt, under the deadline of the first. */
  #reopen(): Call | undefined {
    const [path, , ...others] = this.#args;
    const args: CallArguments = [path, effectiveDeadline(this.#attempt.call), ...others];
    try {
      if (this.parent?.cancelled) return undefined;
      this.state.planNextAttempt();
      // Closing a channel lets the calls that are under way finish, and to the application this call is one of them.
      this.#ownChannel ??= reopenedChannelOf(this.#attempt.call);
      return (this.#ownChannel ?? this.state.request.channel).createCall(...args);
    } catch (error) {
      reportFailure(path, error);
      return undefined;
    }
  }
}
