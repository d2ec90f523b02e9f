import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, type Server } from "node:net";
import * as grpc from "@grpc/grpc-js";

/** Binds `server` to a free port on loopback, and resolves to that port. */
export function listen(server: grpc.Server): Promise<number> {
  return new Promise((resolve, reject) => {
    const credentials = grpc.ServerCredentials.createInsecure();
    server.bindAsync("127.0.0.1:0", credentials, (error, port) => (error ? reject(error) : resolve(port)));
  });
}

export function portOf(server: Server): number {
  const address = server.address();
  assert(address && typeof address === "object");
  return address.port;
}

/** For a framework that does not say which port it was given. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const port = portOf(server);
  await once(server.close(), "close");
  return port;
}

/** Resolves to the reply of the call that `start` makes with the given callback. */
export function replyOf<Reply>(start: (done: (error: Error | null, reply?: Reply) => void) => void): Promise<Reply> {
  return new Promise((resolve, reject) => start((error, reply) => (reply ? resolve(reply) : reject(error))));
}
