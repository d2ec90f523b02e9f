/** The private names of grpc-js's client. Each change is to one call, so stock calls in the process are untouched. */

import { type ClientHttp2Stream, constants, type OutgoingHttpHeaders, sensitiveHeaders } from "node:http2";
import { addAbortSignal } from "node:stream";
import type * as grpc from "@grpc/grpc-js";
import { Header, type HeaderOverrides, overrideHeaders } from "../../core/wire/headers.js";
import { unsupported, versionOf } from "./version.js";

/** A call as a channel makes it. grpc-js does not export this interface by name. */
export type Call = ReturnType<grpc.ChannelInterface["createCall"]>;
export type CallListener = Parameters<Call["start"]>[1];
export type MessageContext = Parameters<Call["sendMessageWithContext"]>[0];

interface FilterFactory {
  createFilter(): grpc.experimental.Filter;
  /** The compression filter's factory has these two. */
  sharedFilterConfig?: object;
  options?: grpc.ChannelOptions;
}

interface SubchannelCall {
  http2Stream?: ClientHttp2Stream;
  decoder?: { readState?: number };
  unpushedReadMessages?: Uint8Array[];
}

interface LoadBalancingCall {
  child?: SubchannelCall | null;
}

interface RetryingCall {
  underlyingCalls?: { call?: LoadBalancingCall }[];
  committedCallIndex?: number | null;
}

type Channel = Pick<grpc.ChannelInterface, "createCall" | "close" | "getConnectivityState" | "getTarget">;

interface InternalChannel extends Channel {
  credentials?: grpc.ChannelCredentials;
  options?: grpc.ChannelOptions;
}

interface ResolvingCall {
  channel?: InternalChannel;
  filterStackFactory?: { factories?: FilterFactory[] };
  deadline?: grpc.Deadline;
  /** Older versions leave the retrying call out when retries are off. */
  child?: (RetryingCall & LoadBalancingCall) | null;
}

/** Stands where the compression filter stood, which is last for replies. It leaves requests as they are. */
class FrameFilter implements grpc.experimental.Filter, FilterFactory {
  readonly #decode: (frame: Buffer) => unknown;

  constructor(decode: (frame: Buffer) => unknown) {
    this.#decode = decode;
  }

  createFilter(): this {
    return this;
  }

  sendMetadata(metadata: Promise<grpc.Metadata>): Promise<grpc.Metadata> {
    return metadata;
  }

  receiveMetadata(metadata: grpc.Metadata): grpc.Metadata {
    return metadata;
  }

  sendMessage<Message>(message: Message): Message {
    return message;
  }

  /** Despite its type, a call's only filter is given the bytes themselves, and its result may be anything. */
  receiveMessage(frame: Promise<Buffer>): Promise<Buffer> {
    return Promise.resolve(frame).then(this.#decode) as Promise<Buffer>;
  }

  receiveTrailers(status: grpc.StatusObject): grpc.StatusObject {
    return status;
  }
}

const isOfCompression = (factory: FilterFactory): boolean => factory.sharedFilterConfig !== undefined;

/**
 * Takes the compression filter out of a call that has passed `channelOptionsOf`. The call then sends whole frames, and
 * its listener is given what `decode` makes of each frame that it receives.
 */
export function carryFrames(call: Call, decode: (frame: Buffer) => unknown): void {
  const factories = (call as ResolvingCall).filterStackFactory?.factories ?? [];
  factories[factories.findIndex(isOfCompression)] = new FrameFilter(decode);
}

/** The options of the channel that made `call`. Throws if the adapter cannot work with such a call. */
export function channelOptionsOf(call: Call): grpc.ChannelOptions {
  const { filterStackFactory, deadline, child } = call as ResolvingCall;
  const options = filterStackFactory?.factories?.find(isOfCompression)?.options;
  if (options && deadline !== undefined && child !== undefined) return options;
  if (!("statusWatchers" in call) && !filterStackFactory) throw wrappedChannel(call);
  throw unsupported(options ? "a call's deadline and transport" : "a call's compression filter", call);
}

function wrappedChannel(call: Call): Error {
  return new Error(
    "This client's channel wraps its calls, so grpc-encoding cannot set their headers; have the createCall of the " +
      `channelOverride return the call that @grpc/grpc-js ${versionOf(call)} made, and wrap calls in an interceptor`,
  );
}

/** The call's absolute deadline, with its parent's and the service config's timeout taken into account. */
export function effectiveDeadline(call: Call): grpc.Deadline {
  return (call as ResolvingCall).deadline as grpc.Deadline;
}

/** grpc-js's `connectivityState.SHUTDOWN`. */
export const SHUTDOWN = 4;

/** A new channel like the one that made `call`, if that one has been closed. */
export function reopenedChannelOf(call: Call): Channel | undefined {
  const { channel } = call as ResolvingCall;
  if (!channel?.credentials) throw unsupported("a call's channel", call);
  if (channel.getConnectivityState(false) !== SHUTDOWN) return undefined;
  const Internal = channel.constructor as typeof grpc.Channel;
  return new Internal(channel.getTarget(), channel.credentials, channel.options ?? {});
}

/** grpc-js drops a truncated last frame in silence. Its decoder's state is 0 between frames. */
export function endedInsideFrame(call: Call): boolean {
  const state = winnerOf(call)?.decoder?.readState;
  if (state === undefined) throw unsupported("the state of a call's decoder", call);
  return state !== 0;
}

/** Runs `listener` when the trailers that follow the call's headers arrive, and before grpc-js sees them. */
export function beforeTrailers(call: Call, listener: () => void): void {
  const winner = winnerOf(call);
  if (!winner?.http2Stream || !winner.unpushedReadMessages) throw unsupported("a call's unread replies", call);
  winner.http2Stream.prependOnceListener("trailers", listener);
}

export interface UnreadFrames {
  readonly frames: readonly Uint8Array[];
  /** How many bytes a server can send while the application does not read. */
  readonly windowBytes: number;
}

/** HTTP/2's default flow-control window: https://www.rfc-editor.org/rfc/rfc9113#section-6.9.2 */
const DEFAULT_WINDOW_BYTES = 65_535;

/** Takes the frames that have arrived, and that grpc-js has not been asked for, out of a call that has its headers. */
export function takeUnreadFrames(call: Call): UnreadFrames | undefined {
  const { http2Stream: stream, unpushedReadMessages } = winnerOf(call) ?? {};
  if (!stream || !unpushedReadMessages) return undefined;
  // Reading the stream emits what it has buffered, which grpc-js cuts into frames.
  while (stream.read() !== null);
  const window = stream.session?.localSettings?.initialWindowSize ?? DEFAULT_WINDOW_BYTES;
  return { frames: unpushedReadMessages.splice(0), windowBytes: window + stream.readableHighWaterMark };
}

/** The attempt that the call has committed to, of the several that retries and hedging may have made. */
function winnerOf(call: Call): SubchannelCall | null | undefined {
  return attemptsOf(call)[(call as ResolvingCall).child?.committedCallIndex ?? 0];
}

/** The HTTP/2 streams that the call has opened: one, or more under retries and hedging. */
export function streamsOf(call: Call): ClientHttp2Stream[] {
  return attemptsOf(call).flatMap((attempt) => {
    if (attempt && !attempt.http2Stream) throw unsupported("a call's HTTP/2 stream", call);
    return attempt?.http2Stream ?? [];
  });
}

function attemptsOf(call: Call): (SubchannelCall | null)[] {
  const { child } = call as ResolvingCall;
  return (child?.underlyingCalls?.map((attempt) => attempt.call) ?? (child ? [child] : [])).map((balanced) => {
    if (balanced?.child === undefined) throw unsupported("a call's transport", call);
    return balanced.child;
  });
}

/** Node ends a stream before it closes it, so a cancelled upload would reach the server as a complete one. */
export function resetOnClose(stream: ClientHttp2Stream): void {
  stream.close = closeWithoutEnding;
}

function closeWithoutEnding(this: ClientHttp2Stream, code?: number, callback?: () => void): void {
  // Only through a signal does Node destroy a stream with CANCEL.
  if (code === constants.NGHTTP2_CANCEL && !this.writableEnded) addAbortSignal(AbortSignal.abort(), this);
  else Object.getPrototypeOf(this).close.call(this, code, callback);
}

/** What becomes of a request's metadata on its way to HTTP/2. */
export interface HeaderChanges {
  readonly overrides: HeaderOverrides;
  readonly contentType: string | undefined;
  /**
   * Whether the server may not know the request's encoding. `grpc-encoding` is then kept out of the connection's HPACK table,
   * since C core 1.83 refuses every later encoding on a connection whose table has one that it does not know.
   * See https://www.rfc-editor.org/rfc/rfc7541#section-6.2.3
   */
  readonly isUnconfirmed: boolean;
  /** This is called just before each attempt opens its stream. */
  readonly onOpen: (() => void) | undefined;
}

type ChangingClass = new (source: grpc.Metadata, changes: HeaderChanges) => grpc.Metadata;

/** One subclass for the `Metadata` of each copy of grpc-js. */
const subclasses = new WeakMap<object, ChangingClass>();

/** A copy of `source` whose HTTP/2 headers have `changes`, also after grpc-js has cloned it. */
export function withHeaderChanges(source: grpc.Metadata, changes: HeaderChanges): grpc.Metadata {
  const Base = source.constructor as typeof grpc.Metadata;
  if (!subclasses.has(Base)) subclasses.set(Base, changingSubclassOf(Base));
  return new (subclasses.get(Base) as ChangingClass)(source, changes);
}

function changingSubclassOf(Base: typeof grpc.Metadata): ChangingClass {
  return class ChangingMetadata extends Base {
    readonly #changes: HeaderChanges;

    constructor(source: grpc.Metadata, changes: HeaderChanges) {
      super(source.getOptions());
      this.merge(source);
      this.#changes = changes;
    }

    override clone(): grpc.Metadata {
      return new ChangingMetadata(this, this.#changes);
    }

    override toHttp2Headers(): OutgoingHttpHeaders {
      const { overrides, contentType, isUnconfirmed, onOpen } = this.#changes;
      onOpen?.();
      const headers = super.toHttp2Headers();
      overrideHeaders(headers, overrides);
      if (isUnconfirmed) Object.assign(headers, { [sensitiveHeaders]: [Header.ENCODING] });
      if (contentType === undefined) return headers;
      // The transport assigns its own content-type next.
      return Object.defineProperty(headers, "content-type", { enumerable: true, get: () => contentType, set() {} });
    }
  };
}
