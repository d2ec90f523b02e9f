/** Runs a program on a stack, and records all that its two sides can see. */

import { AsyncLocalStorage } from "node:async_hooks";
import { EventEmitter } from "node:events";
import { Readable } from "node:stream";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { clientInterceptor, serverInterceptor } from "./interceptors.js";
import { describe, messageFor, Peers } from "./peers.js";
import { KINDS } from "./programs.js";

const DEADLINE_MILLIS = 150;
const HANG_MILLIS = 10_000;

const storage = new AsyncLocalStorage();
const runs = new Map();
let runCount = 0;

const runOf = (metadata) => runs.get(metadata.get("run")[0]);
const metadataOf = (entries) => grpc.Metadata.fromHttp2Headers(entries);
const ownEntries = (metadata) => Object.entries(metadata.getMap()).filter(([key]) => key.startsWith("x-"));
const event = (emitter, name) => new Promise((resolve) => emitter.once(name, resolve));

export const createPeers = () => new Peers(handle, serverInterceptor(runOf, storage));

function messagesOf({ ending, fault, ...program }, sender) {
  const isPoisoned = (index) => ending === "poison" && fault.sender === sender && fault.index === index;
  const poison = (index) => (isPoisoned(index) ? { poison: fault.at } : {});
  return program[sender].sizes.map((size, index) => ({ ...messageFor(index, size), ...poison(index) }));
}

async function write(stream, messages, style, note) {
  if (style === "pipe") {
    const source = Readable.from(messages);
    source.pipe(stream, { end: false });
    return event(source, "end");
  }
  for (const message of messages) {
    if (style === "callback") await new Promise((resolve) => stream.write(message, () => resolve(note("written"))));
    else if (!stream.write(message) && style === "drain") await event(stream, "drain");
    if (style === "slow") await nextTurn();
  }
}

/** Resolves when the stream has ended or failed. */
async function read(stream, style, onMessage) {
  if (style === "late") await sleep(5);
  if (style.endsWith("loop")) {
    try {
      for await (const message of stream.iterator({ destroyOnReturn: false })) {
        onMessage(message);
        if (style === "slow loop") await nextTurn();
      }
    } catch {}
    return;
  }
  stream.on("data", (message) => {
    onMessage(message);
    if (style === "pausing") setImmediate(() => stream.resume(), stream.pause());
  });
  if (!stream.readableEnded && !stream.destroyed) await Promise.race([event(stream, "end"), event(stream, "close")]);
}

function handle(call, reply) {
  const run = runOf(call.metadata);
  if (!run) return;
  const { program, seen } = run;
  const fail = (error) => (reply ? reply(error) : call.emit("error", error));
  if (++seen.attempts <= program.failedAttempts) return fail({ code: grpc.status.UNAVAILABLE, details: "again" });
  const note = (name) => run.note("server", name);
  note("handler");
  seen.handlerHasContext = storage.getStore() === run.serverContext;
  run.serverDone = event(call, "cancelled").then(() => note("cancelled"));
  call.on("end", () => {
    note("end");
    seen.uploadLookedComplete = !call.cancelled;
  });
  if (program.sendsHeaders) call.sendMetadata(metadataOf({ "x-header": "sent" }));
  if (program.ending === "throw") throw new Error("thrown");
  void answer(call, reply, fail, run);
}

async function answer(call, reply, fail, run) {
  const { program, seen } = run;
  const { ending, server, echoes } = program;
  const note = (name) => run.note("server", name);
  const onRequest = (message) => {
    note("data");
    seen.requests.push(describe(message));
    if (echoes) call.write(message);
    if (seen.requests.length === program.client.sizes.length) run.emit("requests");
  };
  if (!KINDS[program.kind].requestStream) onRequest(call.request);
  else if (!ending.startsWith("early")) {
    if (program.client.sizes.length === 0) run.emit("requests");
    await read(call, server.reader, onRequest);
  }
  const replies = echoes ? [] : messagesOf(program, "server");
  if (!reply) await write(call, replies, server.writer, note);
  const trailers = metadataOf({ "x-trailer": "sent" });
  if (["cancel", "parent", "deadline"].includes(ending)) return;
  if (ending.endsWith("error")) return fail({ code: grpc.status.ABORTED, details: "nöt so", metadata: trailers });
  if (reply) reply(null, replies[0], trailers);
  else call.end(trailers);
  // grpc-js reads the trailers only when the last reply has been written.
  if (reply || (server.writer === "burst" && replies.length > 0)) queueMicrotask(() => trailers.set("x-late", "sent"));
}

async function callServer(client, run) {
  const { program, seen } = run;
  const { kind, ending } = program;
  const { requestStream, responseStream } = KINDS[kind];
  const note = (name) => run.note("client", name);
  const onReply = (message) => {
    note("data");
    seen.replies.push(describe(message));
  };
  const requests = messagesOf(program, "client");
  const parent = Object.assign(new EventEmitter(), { getDeadline: () => Number.POSITIVE_INFINITY });
  const options = {
    interceptors: program.clientInterceptors.map((style) => clientInterceptor(style, note)),
    ...(ending === "parent" && { parent }),
    ...(ending === "deadline" && { deadline: Date.now() + DEADLINE_MILLIS }),
  };
  const callback = (error, reply) => (error ? note("error") : onReply(reply));
  const args = [metadataOf({ run: run.id }), options, ...(responseStream ? [] : [callback])];
  const call = client[kind](...(requestStream ? args : [requests[0], ...args]));
  run.cancel = () => call.cancel();
  for (const name of ["metadata", "error", "end", "finish", "status"]) call.on(name, () => note(name));
  call.on("metadata", (headers) => (seen.headers = ownEntries(headers)));
  const status = event(call, "status");
  if (ending === "cancel") run.on("requests", () => setImmediate(run.cancel));
  const cancelParent = () => Object.assign(parent, { cancelled: true }).emit("cancelled");
  if (ending === "parent") run.on("requests", () => setImmediate(cancelParent));
  if (program.closesOnFinish) call.on("finish", () => client.close());
  if (requestStream) {
    const isCutOff = ["cancel", "parent", "deadline"].includes(ending);
    write(call, requests, program.client.writer, note).then(() => isCutOff || call.end());
  }
  if (program.readsAfterWriting) await Promise.race([event(call, "finish"), status]);
  if (responseStream) await read(call, program.client.reader, onReply);
  const { code, details, metadata } = await status;
  Object.assign(seen, { code, details, trailers: ownEntries(metadata) });
  await run.serverDone;
  await nextTurn();
}

export async function execute(program, stack, peers) {
  const client = await peers.clientFor(program, stack);
  const seen = { attempts: 0, client: [], server: [], requests: [], replies: [], interceptedReplies: [], strays: [] };
  const id = String(++runCount);
  const run = Object.assign(new EventEmitter(), { id, program, seen, serverContext: `server ${id}` });
  run.note = (side, name) => {
    seen[side].push(name);
    const context = storage.getStore();
    const isOwn = context === `${side} ${id}` || (side === "server" && context === undefined);
    if (!isOwn && stack[side]) seen.strays.push(`${side} ${name} in ${context}`);
  };
  runs.set(id, run);
  const timer = new AbortController();
  const hang = sleep(HANG_MILLIS, "hangs", timer).catch(() => {});
  seen.outcome = await Promise.race([storage.run(`client ${id}`, callServer, client, run).then(() => "ends"), hang]);
  const snapshot = structuredClone(seen);
  timer.abort();
  runs.delete(id);
  run.cancel();
  if (program.closesOnFinish) client.close();
  return snapshot;
}
