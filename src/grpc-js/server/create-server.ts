import * as grpc from "@grpc/grpc-js";
import { expectSupportedPeer } from "../internals/peer.js";
import { attach } from "./attach.js";
import type { ServerEncodingOptions } from "./settings.js";

/**
 * A `grpc.Server` that encodes through this package. Everything in `base` is still honoured.
 *
 * @example
 * import { createServer } from "grpc-encoding/grpc-js";
 *
 * const server = createServer({ responseCompressors: ["gzip"] }, { "grpc.max_concurrent_streams": 100 });
 */
export function createServer(encoding: ServerEncodingOptions = {}, base: grpc.ServerOptions = {}): grpc.Server {
  return attachEncoding(new grpc.Server(base), encoding);
}

/**
 * Makes a server that a framework has built encode through this package, and returns it. Call it once, and before
 * services are added.
 *
 * @example
 * import * as grpc from "@grpc/grpc-js";
 * import { attachEncoding } from "grpc-encoding/grpc-js";
 *
 * const server = attachEncoding(new grpc.Server());
 */
export function attachEncoding<Server extends grpc.Server>(
  server: Server,
  encoding: ServerEncodingOptions = {},
): Server {
  expectSupportedPeer();
  attach(server, encoding);
  return server;
}
