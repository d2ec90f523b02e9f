/** Runs a program on a stack, and records all that its two sides can see. */

import { AsyncLocalStorage } from "node:async_hooks";
import { EventEmitter } from "node:events";
import { Readable } from "node:stream";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { clientInterceptor, serverInterceptor } from "./interceptors.js";
import { CONNECTION_AGE_MILLIS, describe, GRACE_MILLIS, messageFor, Peers } from "./peers.js";
import { KINDS } from "./programs.js";

const DEADLINE_MILLIS = 150;
const PAUSE_MILLIS = 30;
const HANG_MILLIS = 20_000;

const storage = new AsyncLocalStorage();
const runs = new Map();
let runCount = 0;

const runOf = (metadata) => runs.get(metadata.get("run")[0]);
const metadataOf = (entries) => grpc.Metadata.fromHttp2Headers(entries);
const ownEntries = (metadata) => Object.entries(metadata.getMap()).filter(([key]) => key.startsWith("x-"));
const event = (emitter, name) => new Promise((resolve) => emitter.once(name, resolve));

/** What a listener of a program throws. The process's handlers tell that program how the throw surfaced. */
class ListenerError extends Error {}

for (const how of ["uncaughtException", "unhandledRejection"]) {
  process.on(how, (error) => {
    if (error instanceof ListenerError) error.cause.emit("surfaced", how);
    else strayErrors.push(error);
    // Node 24 leaves the context of a throw behind, for every callback that has none of its own, on stock grpc-js too.
    storage.enterWith(undefined);
  });
}

/** The errors that reached the process and that no program threw. */
export const strayErrors = [];

export const createPeers = () => new Peers(handle, serverInterceptor(runOf, storage));

function messagesOf({ ending, fault, ...program }, sender) {
  const isPoisoned = (index) => ending === "poison" && fault.sender === sender && fault.index === index;
  const poison = (index) => (isPoisoned(index) ? { poison: fault.at } : {});
  return program[sender].sizes.map((size, index) => ({ ...messageFor(index, size), ...poison(index) }));
}

async function write(stream, messages, style, onWritten) {
  if (style === "pipe") {
    const source = Readable.from(messages);
    source.pipe(stream, { end: false });
    return event(source, "end");
  }
  for (const message of messages) {
    if (style === "callback") await new Promise((resolve) => stream.write(message, () => onWritten(resolve())));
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
  if (style === "pausing once")
    stream.once("data", () => setTimeout(() => stream.resume(), PAUSE_MILLIS, stream.pause()));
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
  if (program.hedgeWinner) {
    const attempt = call.metadata.get("grpc-previous-rpc-attempts").length > 0 ? "second" : "first";
    if (attempt === "second") run.onSecondAttempt();
    if (attempt !== program.hedgeWinner) return;
  }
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
  if (program.sendsHeaders && !program.hedgeWinner) call.sendMetadata(metadataOf({ "x-header": "sent" }));
  if (program.shutdown === "tryShutdown") run.server.tryShutdown(() => {});
  if (program.shutdown === "tryShutdown at the end") call.on("cancelled", () => run.server.tryShutdown(() => {}));
  if (program.shutdown === "drain") run.server.drain(run.address, GRACE_MILLIS);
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
    run.mayThrow("server", "data");
    if (echoes) call.write(message);
    if (seen.requests.length === program.client.sizes.length) run.emit("requests");
  };
  if (program.hedgeWinner) await run.secondAttempt;
  if (program.shutdown === "connection age") await sleep(CONNECTION_AGE_MILLIS * 1.2);
  if (!KINDS[program.kind].requestStream) onRequest(call.request);
  else if (!ending.startsWith("early")) {
    if (program.client.sizes.length === 0) run.emit("requests");
    await read(call, server.reader, onRequest);
  }
  const replies = echoes ? [] : messagesOf(program, "server");
  if (!reply) await write(call, replies, server.writer, () => run.onWritten("server"));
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
    run.mayThrow("client", "data");
  };
  const requests = messagesOf(program, "client");
  const parent = Object.assign(new EventEmitter(), { getDeadline: () => Number.POSITIVE_INFINITY });
  const options = {
    interceptors: program.clientInterceptors.map((style) => clientInterceptor(style, run)),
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
  for (const name of ["metadata", "status"]) call.on(name, () => run.mayThrow("client", name));
  if (ending === "cancel") run.on("requests", () => setImmediate(run.cancel));
  const cancelParent = () => Object.assign(parent, { cancelled: true }).emit("cancelled");
  if (ending === "parent") run.on("requests", () => setImmediate(cancelParent));
  if (program.closesOnFinish) call.on("finish", () => client.close());
  if (requestStream) {
    const isCutOff = ["cancel", "parent", "deadline"].includes(ending);
    write(call, requests, program.client.writer, () => run.onWritten("client")).then(() => isCutOff || call.end());
  }
  if (program.readsAfterWriting) await Promise.race([event(call, "finish"), status]);
  if (responseStream) await read(call, program.client.reader, onReply);
  const { code, details, metadata } = await status;
  Object.assign(seen, { code, details, trailers: ownEntries(metadata) });
  await run.serverDone;
  await nextTurn();
}

export async function execute(program, stack, peers) {
  const { client, server, address, close } = await peers.open(program, stack);
  const seen = { attempts: 0, client: [], server: [], requests: [], replies: [], interceptedReplies: [], strays: [] };
  const id = String(++runCount);
  const run = Object.assign(new EventEmitter(), { id, program, seen, server, address, serverContext: `server ${id}` });
  run.secondAttempt = new Promise((resolve) => (run.onSecondAttempt = resolve));
  let untilThrow = program.throws?.index;
  run.mayThrow = (side, place) => {
    if (program.throws?.side !== side || program.throws.place !== place || untilThrow-- !== 0) return;
    throw new ListenerError("thrown by a listener", { cause: run });
  };
  run.onWritten = (side) => {
    run.note(side, "written");
    run.mayThrow(side, "write callback");
  };
  run.note = (side, name) => {
    seen[side].push(name);
    const context = storage.getStore();
    const isOwn = context === `${side} ${id}` || (side === "server" && context === undefined);
    if (!isOwn && stack[side]) seen.strays.push(`${side} ${name} in ${context}`);
  };
  runs.set(id, run);
  const timer = new AbortController();
  const hang = sleep(HANG_MILLIS, "hangs", timer).catch(() => {});
  // After a throw, grpc-js may leave the call stuck, so such a program is over when the throw has surfaced.
  const surfaced = event(run, "surfaced");
  const ended = storage.run(`client ${id}`, callServer, client, run).then(() => "ends");
  seen.outcome = await Promise.race([program.throws ? surfaced : ended, hang]);
  const snapshot = structuredClone(seen);
  timer.abort();
  runs.delete(id);
  run.cancel();
  close();
  return snapshot;
}
