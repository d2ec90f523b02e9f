// Runs mixed calls while it cancels some and kills workers: `npm run soak -- [--seconds 60] [--seed 1]`.
// It exits with 1 on a wrong, missing or misplaced message, a hang, an unexpected status, or memory that grows.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs, promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { handlers, makeCall } from "./calls.js";
import { dictionaries, Echo, growReusedBuffers, streaming } from "./encodings.js";
import { randomFrom } from "./messages.js";

const ROUNDS = 12;
const CONCURRENT_CALLS = 16;
const KILL_MILLIS = 1000;
/** zstd-stream has freed its spare contexts by then. */
const IDLE_CONTEXT_MILLIS = 6500;
/** How far memory may rise from the second third of the run to the last. The first third warms up. */
const MAX_GROWTH_MIB = { live: 2, resident: 100 };

const { values } = parseArgs({
  options: { seconds: { type: "string", default: "60" }, seed: { type: "string", default: "1" } },
});
const seconds = Number(values.seconds);
assert(seconds > 0 && Number.isFinite(seconds), "--seconds takes a positive number");
assert(/^\d+$/.test(values.seed), "--seed takes a whole number");
const random = randomFrom(Number(values.seed));
const counts = { calls: 0, messages: 0, cancelled: 0, kills: 0, "killed twice": 0 };

const workers = new Set();
process.on("worker", (worker) => workers.add(worker.on("exit", () => workers.delete(worker))));

function killWorker() {
  if (workers.size === 0) return;
  void [...workers][random(workers.size)].terminate();
  counts.kills++;
}

function fail(error) {
  console.error(error);
  process.exit(1);
}

async function callUntil(client, end) {
  while (Date.now() < end) {
    const seed = random(2 ** 24);
    try {
      const messages = await makeCall(client, seed);
      counts.messages += messages;
      counts[messages === 0 ? "cancelled" : "calls"]++;
    } catch (error) {
      // Work is redone once. If a kill hits that too, its call fails with the cause.
      if (!error.message.includes("A worker thread died")) fail(new Error(`Call ${seed} failed`, { cause: error }));
      counts["killed twice"]++;
    }
  }
}

/** In MiB, with no call open. `resident` includes the workers, and `live` is the main thread's heap and buffers. */
async function memoryAtRest() {
  await sleep(100);
  globalThis.gc();
  const resident = Math.round(process.memoryUsage.rss() / 2 ** 20);
  // Buffers that were sent to a worker count as this thread's until the worker collects them.
  await Promise.all([...workers].map((worker) => worker.terminate()));
  globalThis.gc();
  await sleep(50);
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return { live: Number(((heapUsed + arrayBuffers) / 2 ** 20).toFixed(1)), resident };
}

const server = createServer();
server.addService(Echo.service, handlers(fail));
const port = await promisify(server.bindAsync).call(server, "127.0.0.1:0", grpc.ServerCredentials.createInsecure());
const client = new Echo(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), clientOptions());

growReusedBuffers();
const killer = setInterval(killWorker, KILL_MILLIS);
const rows = [];
for (let round = 0; round < ROUNDS; round++) {
  const end = Date.now() + (seconds * 1000) / ROUNDS;
  await Promise.all(Array.from({ length: CONCURRENT_CALLS }, () => callUntil(client, end)));
  rows.push({ ...counts, ...(await memoryAtRest()) });
}
clearInterval(killer);
console.table(rows);

for (const [kind, limit] of Object.entries(MAX_GROWTH_MIB)) {
  const leastOf = (third) =>
    Math.min(...rows.slice((third * ROUNDS) / 3, ((third + 1) * ROUNDS) / 3).map((row) => row[kind]));
  const growth = leastOf(2) - leastOf(1);
  assert(growth <= limit, `${kind} memory grew by ${growth.toFixed(1)} MiB`);
}
assert.equal(dictionaries.list()[0].openCalls, 0, "a dictionary is still held");
await sleep(IDLE_CONTEXT_MILLIS);
assert.equal(streaming.memoryBytes(), 0, "a stream's context is still held");

client.close();
await promisify(server.tryShutdown).call(server);
setTimeout(() => fail(new Error(`The process is kept alive by ${process.getActiveResourcesInfo()}`)), 10_000).unref();
