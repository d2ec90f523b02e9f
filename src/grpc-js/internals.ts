/**
 * Every private name of grpc-js that this package touches. Its public API cannot change `grpc-encoding` or
 * `content-type`. Each change is to one call or one server, so that stock ones in the same process are untouched.
 */

import type { ClientHttp2Stream, IncomingHttpHeaders, OutgoingHttpHeaders, ServerHttp2Stream } from "node:http2";
import { createRequire } from "node:module";
import { addAbortSignal } from "node:stream";
import * as grpc from "@grpc/grpc-js";
import type { PreparedMsg } from "../core/prepare/prepared-msg.js";

// Every writable call, of a client or a handler, takes its `write` from here.
declare module "@grpc/grpc-js/build/src/object-stream.js" {
  interface ObjectWritable<T> {
    write(chunk: T | PreparedMsg<T>, cb?: WriteCallback): boolean;
    write(chunk: T | PreparedMsg<T>, flags?: unknown, cb?: WriteCallback): boolean;
  }
}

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
}

interface ResolvingCall {
  filterStackFactory?: { factories?: FilterFactory[] };
  deadline?: grpc.Deadline;
  child?: { underlyingCalls?: { call?: { child?: SubchannelCall } }[]; committedCallIndex?: number | null };
}

interface PrivateServer {
  options?: grpc.ServerOptions;
  interceptors?: grpc.ServerInterceptor[];
  _verifyContentType?(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): boolean;
}

interface PrivateServerCall {
  nextCall?: PrivateServerCall;
  stream?: ServerHttp2Stream;
  callEventTracker?: MessageCounter | null;
}

/** Counts messages for channelz. */
export interface MessageCounter {
  addMessageSent(): void;
  addMessageReceived(): void;
}

const passThrough: grpc.experimental.Filter = {
  sendMetadata: (metadata) => metadata,
  receiveMetadata: (metadata) => metadata,
  sendMessage: (message) => message,
  // Despite its type, the first filter is given the bytes themselves.
  receiveMessage: (message) => Promise.resolve(message),
  receiveTrailers: (status) => status,
};

const passThroughFactory: FilterFactory = { createFilter: () => passThrough };

/** Takes the compression filter out of a call, which then carries whole frames. Returns the channel's options. */
export function carryFrames(call: Call): grpc.ChannelOptions {
  const factories = (call as ResolvingCall).filterStackFactory?.factories ?? [];
  const index = factories.findIndex((factory) => factory.sharedFilterConfig);
  const options = factories[index]?.options;
  if (!options) throw unsupported("a call's compression filter");
  factories[index] = passThroughFactory;
  return options;
}

/** The call's absolute deadline, with its parent's and the service config's timeout taken into account. */
export function effectiveDeadline(call: Call): grpc.Deadline {
  const { deadline } = call as ResolvingCall;
  if (deadline === undefined) throw unsupported("a call's deadline");
  return deadline;
}

/** grpc-js drops a truncated last frame in silence. Its decoder's state is 0 between frames. */
export function endedInsideFrame(call: Call): boolean {
  const { underlyingCalls, committedCallIndex } = (call as ResolvingCall).child ?? {};
  return Boolean(underlyingCalls?.[committedCallIndex ?? 0]?.call?.child?.decoder?.readState);
}

/**
 * Resets the call's streams. Node ends a stream before it closes one, so an abandoned upload would otherwise reach the
 * server as one that is complete. A failure resets with INTERNAL_ERROR, since after CANCEL a grpc-js handler still
 * sees its stream end.
 */
export function resetWithoutHalfClose(call: Call, code: grpc.status): void {
  for (const attempt of (call as ResolvingCall).child?.underlyingCalls ?? []) {
    const stream = attempt.call?.child?.http2Stream;
    if (!stream || stream.writableEnded) continue;
    // Only through a signal does Node destroy a stream with CANCEL.
    if (code === grpc.status.CANCELLED) addAbortSignal(AbortSignal.abort(), stream);
    else stream.destroy(new Error("The call has failed"));
  }
}

/** Metadata whose HTTP/2 headers end up as `overrides` says, where `undefined` removes a header. */
class OverridingMetadata extends grpc.Metadata {
  readonly #overrides: OutgoingHttpHeaders;
  readonly #contentType: string | undefined;

  constructor(source: grpc.Metadata, overrides: OutgoingHttpHeaders, contentType: string | undefined) {
    super(source.getOptions());
    this.merge(source);
    this.#overrides = overrides;
    this.#contentType = contentType;
  }

  override clone(): grpc.Metadata {
    return new OverridingMetadata(this, this.#overrides, this.#contentType);
  }

  override toHttp2Headers(): OutgoingHttpHeaders {
    const headers = Object.assign(super.toHttp2Headers(), this.#overrides);
    if (this.#contentType === undefined) return headers;
    // The transport assigns its own content-type next.
    return Object.defineProperty(headers, "content-type", { enumerable: true, get: () => this.#contentType, set() {} });
  }
}

export function withHeaders(
  source: grpc.Metadata,
  overrides: OutgoingHttpHeaders,
  contentType?: string,
): grpc.Metadata {
  return new OverridingMetadata(source, overrides, contentType);
}

export function serverOptionsOf(server: grpc.Server): grpc.ServerOptions {
  const { options } = server as unknown as PrivateServer;
  if (!options) throw unsupported("a server's options");
  return options;
}

/** Puts `interceptor` next to the transport, below the user's. */
export function prependInterceptor(server: grpc.Server, interceptor: grpc.ServerInterceptor): void {
  const target = server as unknown as PrivateServer;
  if (!target.interceptors) throw unsupported("a server's interceptors");
  target.interceptors = [interceptor, ...target.interceptors];
}

/**
 * Shows `admit` each request's headers before grpc-js strips them, and in the same tick as its interceptors are
 * built. A request that it does not admit is answered as not being gRPC.
 */
export function inspectRequests(
  server: grpc.Server,
  admit: (stream: ServerHttp2Stream, headers: IncomingHttpHeaders) => boolean,
): void {
  const target = server as unknown as PrivateServer;
  const verify = target._verifyContentType?.bind(target);
  if (!verify) throw unsupported("a server's content-type check");
  target._verifyContentType = (stream, headers) => admit(stream, headers) || verify(stream, {});
}

/** Lets `amend` change the response's headers, also when grpc-js answers by itself, as for an unknown method. */
export function amendResponseHeaders(
  stream: ServerHttp2Stream,
  amend: (headers: OutgoingHttpHeaders, isTrailersOnly: boolean) => void,
): void {
  const { respond } = stream;
  const amending: typeof respond = (headers = {}, options) => {
    amend(headers, options?.endStream === true);
    respond.call(stream, headers, options);
  };
  // V8 puts a function that is assigned straight to a property in the old generation, where it would keep every
  // finished call alive until a full collection. That cost a quarter of a busy server's time.
  stream.respond = amending;
}

/** Detaches grpc-js's reader from a server call's stream. xDS puts interceptors of its own below ours. */
export function takeOverStream(call: grpc.ServerInterceptingCallInterface): {
  stream: ServerHttp2Stream;
  counter: MessageCounter | undefined;
} {
  let base = call as PrivateServerCall;
  while (base.nextCall) base = base.nextCall;
  if (!base.stream) throw unsupported("a server call's stream");
  base.stream.removeAllListeners("data");
  return { stream: base.stream, counter: base.callEventTracker ?? undefined };
}

function unsupported(what: string): Error {
  return new Error(
    `grpc-encoding cannot find ${what} in @grpc/grpc-js ${installedVersion()}; ` +
      "install a version from 1.10.12 to 1.14, or upgrade grpc-encoding",
  );
}

function installedVersion(): string {
  try {
    return createRequire(import.meta.url)("@grpc/grpc-js/package.json").version;
  } catch {
    return "(bundled)";
  }
}
