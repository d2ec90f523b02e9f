import * as grpc from "@grpc/grpc-js";
import { readOffer } from "../../core/negotiation/server.js";
import { parseContentType } from "../../core/wire/content-type.js";
import { amendResponseHeaders, inspectRequests, prependInterceptor, serverOptionsOf } from "../internals.js";
import { MethodCatalog } from "../service-definition.js";
import { ServerCall } from "./call.js";
import { type ServerEncodingOptions, serverSettingsFrom } from "./settings.js";
import { ServerCallState } from "./state.js";

const attached = new WeakSet<grpc.Server>();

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
  if (attached.has(server)) throw new Error("This server already encodes through grpc-encoding");
  const settings = serverSettingsFrom(encoding, serverOptionsOf(server));
  const catalog = new MethodCatalog();
  let arriving: ServerCallState | undefined;

  inspectRequests(server, (stream, headers) => {
    const subtype = parseContentType(headers["content-type"]);
    if (subtype === undefined) return false;
    const state = new ServerCallState(readOffer(subtype, { get: (name) => headers[name] }), settings);
    amendResponseHeaders(stream, (response, isTrailersOnly) =>
      Object.assign(response, state.responseHeaders(isTrailersOnly)),
    );
    arriving = state;
    return true;
  });

  prependInterceptor(server, (definition, next) => {
    const state = arriving;
    arriving = undefined;
    if (!state) throw new Error("grpc-js started a call without checking its content-type");
    const method = { types: catalog.lookUp(definition), responseStream: definition.responseStream };
    // grpc-js asks for its class here, and uses only the interface.
    return new ServerCall(next, method, state, settings) as unknown as grpc.ServerInterceptingCall;
  });

  const addService = server.addService.bind(server);
  server.addService = (service, implementation) => {
    addService(service, implementation);
    catalog.add(service);
  };

  attached.add(server);
  return server;
}
