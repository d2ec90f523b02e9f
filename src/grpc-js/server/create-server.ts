import * as grpc from "@grpc/grpc-js";
import { expectSupportedPeer } from "../internals/peer.js";
import { attach } from "./attach.js";
import type { ServerEncodingOptions } from "./settings.js";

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
  expectSupportedPeer();
  attach(server, encoding);
  return server;
}
