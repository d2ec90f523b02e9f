/** The clients and servers that programs run on. Calls share them, so that one call's state can leak into another. */

import { createHash } from "node:crypto";
import * as grpc from "@grpc/grpc-js";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { KINDS, LIMIT } from "./programs.js";

/** Hexadecimal noise, which compresses to about half. */
const TEXT = createHash("shake256", { outputLength: 640 * 1024 }).digest("hex");
const textFor = (index, size) => TEXT.slice(index * 2000, index * 2000 + size);

export const messageFor = (index, size) => ({ index, text: textFor(index, size) });

/** A message as a trace shows it. */
export function describe({ index, text, ...others }) {
  return `${index}:${text === textFor(index, text.length) ? text.length : "corrupt"}${Object.keys(others)}`;
}

export function serialize({ text, ...fields }) {
  if (fields.poison === "sender") throw Object.assign(new Error("poisoned"), { name: "EncodingError", code: 3 });
  return Buffer.from(`${JSON.stringify(fields)}\n${text}`, "latin1");
}

export function deserialize(bytes) {
  const end = bytes.indexOf("\n");
  const fields = JSON.parse(bytes.subarray(0, end));
  if (fields.poison) throw Object.assign(new Error("poisoned"), { name: "EncodingError", code: 3, details: "" });
  return { ...fields, text: bytes.toString("latin1", end + 1) };
}

const SERIALIZERS = {
  requestSerialize: serialize,
  requestDeserialize: deserialize,
  responseSerialize: serialize,
  responseDeserialize: deserialize,
};
const SERVICE = Object.fromEntries(
  Object.entries(KINDS).map(([name, streams]) => [name, { path: `/test.Any/${name}`, ...streams, ...SERIALIZERS }]),
);
const Client = grpc.makeGenericClientConstructor(SERVICE, "Any");

const BACKOFF = { initialBackoff: "0.001s", maxBackoff: "0.001s", backoffMultiplier: 1 };
const retryPolicy = { maxAttempts: 3, retryableStatusCodes: ["UNAVAILABLE"], ...BACKOFF };
const RETRIES = JSON.stringify({ methodConfig: [{ name: [{ service: "test.Any" }], retryPolicy }] });

const hedgingPolicy = { maxAttempts: 2, hedgingDelay: "0.002s" };
const HEDGING = JSON.stringify({ methodConfig: [{ name: [{ service: "test.Any" }], hedgingPolicy }] });

export const CONNECTION_AGE_MILLIS = 100;

/** Long enough for any program. */
export const GRACE_MILLIS = 60_000;

const AGING = {
  "grpc.max_connection_age_ms": CONNECTION_AGE_MILLIS,
  "grpc.max_connection_age_grace_ms": GRACE_MILLIS,
};

function limitsOf({ ending, fault }, side) {
  if (ending !== "limit" || (fault.sender === side) !== (fault.at === "sender")) return {};
  return { [`grpc.max_${fault.at === "sender" ? "send" : "receive"}_message_length`]: LIMIT };
}

export class Peers {
  #servers = new Map();
  #clients = new Map();
  #handler;
  #interceptor;

  constructor(handler, interceptor) {
    this.#handler = handler;
    this.#interceptor = interceptor;
  }

  /**
   * Gives a client, its server, and a function that closes those of them that no other program shares. `stack.client`
   * and `stack.server` are the encoding options of a side of ours, and absent for a stock one.
   */
  async open(program, stack) {
    const { server, port } = await this.#serverFor(program, stack);
    const address = `127.0.0.1:${port}`;
    const isShared = !program.closesOnFinish && !program.shutdown;
    const base = {
      ...limitsOf(program, "client"),
      ...(stack.gzip && { "grpc.default_compression_algorithm": grpc.compressionAlgorithms.gzip }),
      ...(program.failedAttempts > 0 && { "grpc.service_config": RETRIES }),
      ...(program.hedgeWinner && { "grpc.service_config": HEDGING }),
      ...(!isShared && { "grpc.use_local_subchannel_pool": 1 }),
    };
    const key = JSON.stringify([address, stack.client, base]);
    const client =
      (isShared && this.#clients.get(key)) ||
      new Client(address, grpc.credentials.createInsecure(), stack.client ? clientOptions(stack.client, base) : base);
    if (isShared) this.#clients.set(key, client);
    const close = () => {
      if (!isShared) client.close();
      if (program.shutdown) server.forceShutdown();
    };
    return { client, server, address, close };
  }

  async close() {
    for (const client of this.#clients.values()) client.close();
    for (const { server } of await Promise.all(this.#servers.values())) server.forceShutdown();
  }

  #serverFor(program, stack) {
    // Only newer versions of grpc-js let credentials carry interceptors.
    const withInterceptors = program.belowOurs && grpc.experimental.createServerCredentialsWithInterceptors;
    const place = program.serverInterceptor && (withInterceptors ? "credentials" : "options");
    const options = { ...limitsOf(program, "server"), ...(program.shutdown === "connection age" && AGING) };
    const start = () => {
      const base = { ...options, interceptors: place === "options" ? [this.#interceptor] : [] };
      const server = stack.server ? createServer(stack.server, base) : new grpc.Server(base);
      server.addService(SERVICE, Object.fromEntries(Object.keys(KINDS).map((name) => [name, this.#handler])));
      const insecure = grpc.ServerCredentials.createInsecure();
      const credentials = place === "credentials" ? withInterceptors(insecure, [this.#interceptor]) : insecure;
      return new Promise((resolve, reject) => {
        server.bindAsync("127.0.0.1:0", credentials, (error, port) =>
          error ? reject(error) : resolve({ server, port }),
        );
      });
    };
    if (program.shutdown) return start();
    const key = JSON.stringify([stack.server, place, options]);
    if (!this.#servers.has(key)) this.#servers.set(key, start());
    return this.#servers.get(key);
  }
}
