/** The service that most tests call, with servers and clients that are closed when the test ends. */

import { fileURLToPath } from "node:url";
import * as grpc from "@grpc/grpc-js";
import { globalRegistry, Registry } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { onTestFinished } from "vitest";
import { startWorkers } from "./workers.js";

// Large messages then take the path that they take in a process that has been running.
await startWorkers();

export const ECHO_PROTO = fileURLToPath(new URL("echo.proto", import.meta.url));
export const definition = loadProto(ECHO_PROTO);
export const { Echo } = grpc.loadPackageDefinition(definition).test;
export const Note = definition["test.Note"];

/** Text that every compressor shrinks. */
export const TEXT = "The same few words, again and again. ".repeat(20);

/** The global registry's built-ins, json and zstd, and then `compressors`. */
export function registryWith(...compressors) {
  const registry = new Registry({ parent: globalRegistry });
  registry.registerCodec(protoJson(definition));
  for (const compressor of [zstd(), ...compressors]) registry.registerCompressor(compressor);
  return registry;
}

const standard = registryWith();

export const echoHandlers = {
  unary: (call, reply) => reply(null, call.request),
  upload(call, reply) {
    const texts = [];
    call.on("data", ({ text }) => texts.push(text));
    call.on("end", () => reply(null, { text: texts.join(""), count: texts.length }));
  },
  download(call) {
    for (let count = 0; count < call.request.count; count++) call.write({ ...call.request, count });
    call.end();
  },
  sync(call) {
    call.on("data", (note) => call.write(note));
    call.on("end", () => call.end());
  },
};

/** Binds `server` to a free port on loopback, and returns its address. */
export function listen(server, credentials = grpc.ServerCredentials.createInsecure()) {
  onTestFinished(() => server.forceShutdown());
  return new Promise((resolve, reject) => {
    server.bindAsync("127.0.0.1:0", credentials, (error, port) =>
      error ? reject(error) : resolve(`127.0.0.1:${port}`),
    );
  });
}

export function serve(handlers = {}, encoding = {}, base = {}) {
  const server = createServer({ registry: standard, ...encoding }, base);
  server.addService(Echo.service, { ...echoHandlers, ...handlers });
  return listen(server);
}

export function serveStock(handlers = {}, base = {}) {
  const server = new grpc.Server(base);
  server.addService(Echo.service, { ...echoHandlers, ...handlers });
  return listen(server);
}

export function connect(address, encoding = {}, base = {}) {
  return connectStock(address, clientOptions({ registry: standard, ...encoding }, base));
}

export function connectStock(address, options = {}, credentials = grpc.credentials.createInsecure()) {
  const client = new Echo(address, credentials, options);
  onTestFinished(() => client.close());
  return client;
}

export function unary(client, request, options = {}, metadata = new grpc.Metadata()) {
  return new Promise((resolve, reject) => {
    client.unary(request, metadata, options, (error, reply) => (error ? reject(error) : resolve(reply)));
  });
}

export function upload(client, requests, options = {}, metadata = new grpc.Metadata()) {
  return new Promise((resolve, reject) => {
    const call = client.upload(metadata, options, (error, reply) => (error ? reject(error) : resolve(reply)));
    for (const request of requests) call.write(request);
    call.end();
  });
}

export function download(client, request, options = {}, metadata = new grpc.Metadata()) {
  return client.download(request, metadata, options).toArray();
}

export function sync(client, requests, options = {}, metadata = new grpc.Metadata()) {
  const call = client.sync(metadata, options);
  for (const request of requests) call.write(request);
  call.end();
  return call.toArray();
}

/** The error that `promise` rejects with. */
export function failureOf(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`Expected a failure, got ${JSON.stringify(value)?.slice(0, 200)}`)),
    (error) => error,
  );
}
