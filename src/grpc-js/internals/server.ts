/** The private names of grpc-js's server. Each change is to one server or one call, so stock ones are untouched. */

import type { IncomingHttpHeaders, OutgoingHttpHeaders, ServerHttp2Stream } from "node:http2";
import type * as grpc from "@grpc/grpc-js";
import { unsupported } from "./version.js";

type Call = grpc.ServerInterceptingCallInterface;

/** Takes over the call next to the transport. */
export type Wrap = (method: Parameters<grpc.ServerInterceptor>[0], base: Call) => Call;

interface PrivateServer {
  options?: grpc.ServerOptions;
  interceptors?: grpc.ServerInterceptor[];
  _verifyContentType?(stream: ServerHttp2Stream, headers: IncomingHttpHeaders): boolean;
  /** Newer versions pass the interceptors of a port's credentials, which sit below the server's own. */
  _setupHandlers?(port: unknown, interceptors?: grpc.ServerInterceptor[]): void;
}

interface PrivateCall {
  nextCall?: PrivateCall;
  stream?: ServerHttp2Stream;
  callEventTracker?: MessageCounter | null;
}

/** Counts messages for channelz. */
export interface MessageCounter {
  addMessageSent(): void;
  addMessageReceived(): void;
}

export function serverOptionsOf(server: grpc.Server): grpc.ServerOptions {
  const { options } = server as unknown as PrivateServer;
  if (!options) throw unsupported("a server's options", server);
  return options;
}

/** Whether any copy of this package has called `interceptRequests` on `server`. */
export function isIntercepted(server: grpc.Server): boolean {
  return Object.hasOwn(server, "_verifyContentType");
}

/**
 * Shows `admit` each request's headers before grpc-js strips them. Its result wraps the call below every interceptor.
 * A request for which it gives nothing is answered as not being gRPC.
 */
export function interceptRequests(
  server: grpc.Server,
  admit: (stream: ServerHttp2Stream, headers: IncomingHttpHeaders) => Wrap | undefined,
): void {
  const target = server as unknown as PrivateServer;
  const { _verifyContentType: verify, _setupHandlers: setUp } = target;
  let { interceptors } = target;
  if (!verify || !setUp || !interceptors) throw unsupported("a server's content-type check and interceptors", server);

  // grpc-js checks the content-type and builds the call's interceptors in one tick.
  let arriving: Wrap | undefined;
  const lowest: grpc.ServerInterceptor = (method, next) => {
    const wrap = arriving;
    arriving = undefined;
    return (wrap ? wrapBase(next, (base) => wrap(method, base)) : next) as grpc.ServerInterceptingCall;
  };
  target._verifyContentType = (stream, headers) => {
    arriving = admit(stream, headers);
    return arriving !== undefined || verify.call(target, stream, {});
  };
  target._setupHandlers = (port, below) => setUp.call(target, port, below?.length ? [lowest, ...below] : below);
  // The array stays the user's own, so that an interceptor which is added later still runs.
  Object.defineProperty(target, "interceptors", {
    get: () => (arriving ? [lowest, ...(interceptors ?? [])] : interceptors),
    set: (replacement) => (interceptors = replacement),
  });
}

/** What is told of the services that a server is given. */
export interface ServiceHooks {
  onService(service: grpc.ServiceDefinition): void;
  /** The handler to register in place of `handler`. `type` is grpc-js's name for the kind of call. */
  aroundHandler<Handler>(handler: Handler, type: string): Handler;
}

export function hookServices(server: grpc.Server, hooks: ServiceHooks): void {
  const [addService, register] = [server.addService.bind(server), server.register.bind(server)];
  server.addService = (service, implementation) => {
    addService(service, implementation);
    hooks.onService(service);
  };
  server.register = (path, handler, serialize, deserialize, type) =>
    register(path, hooks.aroundHandler(handler, type), serialize, deserialize, type);
}

/** A port that was bound before `interceptRequests` may already have put interceptors on the base call. */
function wrapBase(top: Call, wrap: (base: Call) => Call): Call {
  const link = top as PrivateCall;
  if (!link.nextCall) return wrap(top);
  link.nextCall = wrapBase(link.nextCall as Call, wrap) as PrivateCall;
  return top;
}

/** Detaches grpc-js's reader from the stream of a base call. */
export function takeOverStream(base: Call): { stream: ServerHttp2Stream; counter: MessageCounter | undefined } {
  const { stream, callEventTracker } = base as PrivateCall;
  if (!stream) throw unsupported("a server call's stream", base);
  stream.removeAllListeners("data");
  return { stream, counter: callEventTracker ?? undefined };
}

/** A base call needs no `Metadata` for this, whose class would have to come from the server's own copy of grpc-js. */
export function sendDefaultHeaders(base: Call): void {
  base.sendMetadata(undefined as never);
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
    // The stream outlives its call, and must not keep what `amend` refers to.
    stream.respond = respond;
  };
  // V8 puts a function that is assigned straight to a property in the old generation, where it would keep every
  // finished call alive until a full collection. That cost a quarter of a busy server's time.
  stream.respond = amending;
}
