import type { Writable } from "node:stream";
import * as grpc from "@grpc/grpc-js";
import { ownSerializers } from "../../core/contracts/codec.js";
import { commonHeaders, readOffer } from "../../core/negotiation/server.js";
import { parseContentType } from "../../core/wire/content-type.js";
import { FETCH_PATH } from "../dictionaries/fetch-messages.js";
import { addFetchService } from "../dictionaries/serve.js";
import { amendResponseHeaders, interceptRequests, isIntercepted, serverOptionsOf } from "../internals/server.js";
import { paceWrites } from "../paced-writes.js";
import { MethodCatalog } from "../service-definition.js";
import { ServerCall } from "./call.js";
import { type ServerEncodingOptions, serverSettingsFrom } from "./settings.js";
import { ServerCallState } from "./state.js";

/** A `grpc.Server` that encodes through this package. Everything in `base` is still honoured. */
export function createServer(encoding: ServerEncodingOptions = {}, base: grpc.ServerOptions = {}): grpc.Server {
  return attachEncoding(new grpc.Server(base), encoding);
}

/**
 * Makes a server that a framework has built encode through this package, and returns it. Call it once, and before
 * services are added.
 */
export function attachEncoding<Server extends grpc.Server>(
  server: Server,
  encoding: ServerEncodingOptions = {},
): Server {
  if (isIntercepted(server))
    throw new Error("This server already encodes through grpc-encoding, or another copy of it");
  const settings = serverSettingsFrom(encoding, serverOptionsOf(server));
  const catalog = new MethodCatalog();
  // The fetch service is protobuf whatever the application's codec is, and dictionaries are nothing to train on.
  const fetchSettings = { ...settings, forcedCodec: ownSerializers, extend: () => undefined };

  interceptRequests(server, (stream, headers) => {
    const subtype = parseContentType(headers["content-type"]);
    if (subtype === undefined) return undefined;
    let state: ServerCallState | undefined;
    amendResponseHeaders(stream, (response, isTrailersOnly) =>
      Object.assign(response, commonHeaders(subtype, settings), state?.responseHeaders(isTrailersOnly)),
    );
    return (method, base) => {
      const { path, requestStream, responseStream } = method;
      const isFetch = settings.serveDictionaries && path === FETCH_PATH;
      const received = { get: (name: string) => headers[name] };
      state = new ServerCallState(
        readOffer(subtype, received, responseStream),
        received,
        catalog.lookUp(method),
        isFetch ? fetchSettings : settings,
      );
      return new ServerCall(base, { path, requestStream, responseStream, state }, settings);
    };
  });

  const [addService, register] = [server.addService.bind(server), server.register.bind(server)];
  server.addService = (service, implementation) => {
    addService(service, implementation);
    catalog.add(service);
  };
  server.register = (path, handler, serialize, deserialize, type) => {
    const registered = watched(handler as Handler, type === "serverStream" || type === "bidi") as typeof handler;
    return register(path, registered, serialize, deserialize, type);
  };
  if (settings.serveDictionaries) addFetchService(server, settings);
  return server;
}

type Handler = (stream: Writable & grpc.ServerUnaryCall<unknown, unknown>, reply?: unknown) => void;

/** Tells a call when its handler starts, since only the handler is given the stream and the interceptors' metadata. */
function watched(handler: Handler, streamsReplies: boolean): Handler {
  return function (this: unknown, ...args) {
    const [stream] = args;
    const call = ServerCall.below(stream);
    if (call instanceof ServerCall) {
      call.state.onHandlerStart(stream.metadata);
      if (streamsReplies) paceWrites(stream, "cancelled", () => call);
    }
    return handler.apply(this, args);
  };
}
