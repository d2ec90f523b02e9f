/** Compares what a program sees on our stacks with what it sees on stock grpc-js. */

import { isDeepStrictEqual } from "node:util";
import { registerCompressor, useCompressor } from "grpc-encoding";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { execute, strayErrors } from "./execute.js";
import { KINDS, programFor } from "./programs.js";

const OURS = [
  { name: "client", client: {} },
  { name: "server", server: {} },
  { name: "both", client: {}, server: {} },
];

/** Each stock stack, with those of ours that must behave as it does. */
const GROUPS = [false, true].map((gzip) => ({
  stock: { gzip },
  stacks: OURS.map((stack) => ({ ...stack, gzip, name: `${stack.name}, ${gzip ? "gzip" : "identity"}` })),
}));

registerCompressor(zstdStream());
GROUPS[0].stacks.push({ name: "both, zstd-stream", client: useCompressor("zstd-stream"), server: {} });
GROUPS[0].stacks.push({
  name: "both, negotiated",
  client: { requestCompressors: ["zstd-stream", "gzip"] },
  server: {},
});

/** A difference counts only if stock shows the same thing this many times, and ours never does. */
const REPEATS = 8;

const collapse = (events) => events.filter((name, index) => name !== events[index - 1]);
const only = (events, ...names) => events.filter((name) => names.includes(name));
const isPrefix = (short, long) => isDeepStrictEqual(short, long.slice(0, short.length));

/**
 * The races that stock grpc-js has with itself, by name. Each outcome of a race is right, so a run in which one was lost
 * is compared with nothing. Our client must not lose a race that its own compression has made more likely.
 */
const RACES = {
  "stock hangs": ({ outcome }, _, { client, server }) => outcome === "hangs" && !client && !server,
  "a write comes after the server's end": ({ details }) => /^Write error: write after end/.test(details),
  "the client is closed before it has connected": ({ details }, _, { client, gzip }) =>
    /^Channel closed before call started/.test(details) && !(client && gzip),
  "the connection closes before a slow reader has read everything": ({ details, code }, program) =>
    (/^Connection dropped/.test(details) || code === CANCELLED) && program.shutdown && !keepsUp(program),
  "a half-close overtakes a request that an interceptor holds": ({ details }, _, { client }) =>
    /^Received no request/.test(details) && !client,
};

const CANCELLED = 1;

/** The most that grpc-js takes in for a reader that has paused: the window, the stream's buffer, and one chunk. */
const BUFFERED_BYTES = 160 * 1024;

/** Whether the client takes each reply in the tick in which it arrives. */
function keepsUp({ kind, client, clientInterceptors, readsAfterWriting }) {
  const reads = !KINDS[kind].responseStream || (["flowing", "loop"].includes(client.reader) && !readsAfterWriting);
  return reads && !clientInterceptors.includes("async receive");
}

/**
 * One more race: an error overtakes the replies that flow control has let through to a slow reader. How many those are
 * depends on the speed of the server. There is no flow control before the first read.
 */
function matchesBeforeError(program, ours, stock) {
  if (isPrefix(stock, ours)) return true;
  const lostBytes = stock.slice(ours.length).reduce((sum, reply) => sum + Number.parseInt(reply.split(":")[1], 10), 0);
  const mayLose = program.client.reader === "late" || (!keepsUp(program) && lostBytes <= BUFFERED_BYTES);
  return isPrefix(ours, stock) && mayLose;
}

/** And another: a stock server delivers only a chunk's first message from a promise, and a client may join messages. */
function isRaceForChunks({ throws }, { client, server }) {
  return throws.side === "server" && throws.place !== "write callback" && throws.index > 0 && client && !server;
}

/**
 * What an application can see, by name. `matches` is equality unless the table of differences in docs/drop-in.md allows
 * more. What depends on the speed of one side against the other, as when a failure overtakes messages, is left out.
 */
function aspectsOf(program, stack) {
  const { kind, ending, fault, client, throws } = program;
  if (throws) {
    const isOfClientsWrite = throws.side === "client" && throws.place === "write callback";
    // grpc-js 1.10 runs a client's write callback inside a promise.
    const matches = (ours, stock) =>
      ours === stock || (isOfClientsWrite && ours === "uncaughtException" && stock === "unhandledRejection");
    return isRaceForChunks(program, stack) ? {} : { surfaced: { of: (seen) => seen.outcome, matches } };
  }
  const isOk = ending === "ok";
  const isInterrupted = ["cancel", "parent", "deadline"].includes(ending) || fault?.sender === "client";
  const isWhole = isOk || ending === "error";
  const consistent = (ours, stock) => isPrefix(stock, ours) || isPrefix(ours, stock);
  return {
    outcome: { of: (seen) => seen.outcome },
    code: { of: (seen) => seen.code },
    details: {
      of: ({ details = "" }) => details.replace(/^(Deadline exceeded|Error \w+ (request|response)).*/, "$1"),
      matches: (ours, stock) => (ending === "limit" ? sameLimit(ours, stock) : ours === stock),
    },
    trailers: { of: (seen) => seen.trailers },
    replies: {
      of: (seen) => seen.replies,
      matches: isOk
        ? undefined
        : isInterrupted
          ? consistent
          : (ours, stock) => matchesBeforeError(program, ours, stock),
    },
    requests: { of: (seen) => seen.requests, matches: isWhole || fault?.sender === "server" ? undefined : consistent },
    ...(!isInterrupted && {
      attempts: { of: (seen) => seen.attempts },
      headers: { of: (seen) => seen.headers },
      clientEnd: { of: (seen) => [...new Set(only(seen.client, "metadata", "error", "status"))] },
      // Whether a stock server's handler has the context depends on how soon the request arrives.
      handlerContext: {
        of: (seen) => seen.handlerHasContext,
        matches: (ours, stock) => ours || !stock || !stack.server,
      },
    }),
    ...(isWhole && {
      // Stock forgets to acknowledge a large write that comes between two attempts.
      clientWrites: {
        of: (seen) => only(seen.client, "written", "finish"),
        matches: (ours, stock) => isPrefix(stock, ours),
      },
      serverReads: { of: (seen) => collapse(only(seen.server, "handler", "data", "end", "cancelled")) },
      serverWrites: { of: (seen) => only(seen.server, "written").length },
      interceptedReplies: { of: (seen) => seen.interceptedReplies },
    }),
    ...(isOk &&
      client.reader === "flowing" && {
        clientReads: { of: (seen) => collapse(only(seen.client, "metadata", "data", "status", "end")) },
      }),
    ...(fault?.at === "sender" &&
      KINDS[kind].requestStream && { failedWrites: { of: (seen) => only(seen.client, "written", "finish") } }),
  };
}

/** A compressed message has another size on the wire, and may pass the limit only once it is decompressed. */
function sameLimit(ours, stock) {
  const [a, b] = [ours, stock].map((text) => text.replace(/\(\d+ vs/, "(size vs"));
  return a.includes(b) || (a.startsWith("Received message") && b.startsWith("Received message"));
}

/** What this package promises whatever stock does. */
function brokenPromises({ kind, ending, fault }, stack, seen) {
  const isCutOff = ["cancel", "parent", "deadline"].includes(ending) || fault?.sender === "client";
  const looksComplete =
    KINDS[kind].requestStream && isCutOff && stack.client && stack.server && seen.uploadLookedComplete;
  const corrupt = [...seen.requests, ...seen.replies].filter((message) => message.includes("corrupt"));
  return [...seen.strays, ...corrupt, ...(looksComplete ? ["a cut-off upload looked complete"] : [])];
}

async function repeat(program, stack, peers, times) {
  const results = [];
  while (results.length < times) results.push(await execute(program, stack, peers));
  return results;
}

async function differencesIn(program, { stock, stacks }, peers, races) {
  const raceLost = (runs, stack) =>
    Object.keys(RACES).find((name) => runs.some((run) => RACES[name](run, program, stack)));
  const agree = ({ of, matches = isDeepStrictEqual }, ours, theirs) => matches(of(ours), of(theirs));
  const baseline = [await execute(program, stock, peers)];
  const found = [];
  for (const stack of stacks) {
    const seen = [await execute(program, stack, peers)];
    const report = (difference) => found.push({ seed: program.seed, stack: stack.name, ...difference });
    for (const promise of brokenPromises(program, stack, seen[0])) report({ promise });
    for (const [aspect, rule] of Object.entries(aspectsOf(program, stack))) {
      const differs = () => seen.every((ours) => baseline.every((theirs) => !agree(rule, ours, theirs)));
      const isRepeatable = () => baseline.every((theirs) => isDeepStrictEqual(rule.of(theirs), rule.of(baseline[0])));
      const race = raceLost(baseline, stock) ?? raceLost(seen, stack);
      if (race) {
        races.set(race, (races.get(race) ?? 0) + 1);
        break;
      }
      while (differs() && isRepeatable() && baseline.length < REPEATS)
        baseline.push(await execute(program, stock, peers));
      if (differs() && isRepeatable() && seen.length === 1) seen.push(...(await repeat(program, stack, peers, 2)));
      if (differs() && isRepeatable()) report({ aspect, ours: rule.of(seen[0]), stock: rule.of(baseline[0]) });
    }
  }
  return found;
}

/**
 * Runs the programs with the seeds from `first` on, several at once, and reports their differences. Resolves to how many
 * comparisons each race has spoilt.
 */
export async function compare(peers, first, count, onDifference) {
  const races = new Map();
  let next = first;
  const work = async () => {
    while (next < first + count) {
      const program = programFor(next++);
      for (const group of GROUPS)
        for (const found of await differencesIn(program, group, peers, races)) onDifference(found, program);
    }
  };
  await Promise.all(Array.from({ length: 12 }, work));
  for (const error of strayErrors.splice(0)) onDifference({ uncaught: String(error?.stack ?? error) });
  return races;
}
