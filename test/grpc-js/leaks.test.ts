import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import net from "node:net";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { EncoderPool, useCompressor } from "grpc-encoding";
import { DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { createServer, encoderOf } from "grpc-encoding/grpc-js";
import { expect, onTestFinished, test, vi } from "vitest";
import { dictionaryWithId, quakes } from "../compressors/zstd-dict/fixtures.js";
import { connect, Echo, listen, registryWith } from "../support/echo.js";
import { startWorkers } from "../support/workers.js";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

const CALLS = 8;
const MIB = 1024 * 1024;
const MESSAGE = { data: Buffer.concat(quakes.unseen) };
const eventually = (check) => vi.waitFor(check, { timeout: 10_000, interval: 100 });

/** A TCP relay whose connections can be cut. */
async function cable(address: string) {
  const sockets = [];
  const relay = net.createServer((near) => {
    const far = net.connect(Number(address.split(":")[1]), "127.0.0.1");
    for (const socket of [near, far]) sockets.push(socket.on("error", () => {}));
    near.on("close", () => far.destroy()).pipe(far);
    far.on("close", () => near.destroy()).pipe(near);
  });
  const cut = () => {
    for (const socket of sockets.splice(0)) socket.destroy();
  };
  onTestFinished(() => void relay.close());
  await once(relay.listen(0, "127.0.0.1"), "listening");
  return { address: `127.0.0.1:${relay.address().port}`, cut };
}

/** A client and a server that both write more than the other reads, so that every queue between them has content. */
async function setUp() {
  const dictionaries = new DictionaryStore();
  dictionaries.add(dictionaryWithId(7), { category: "quakes" });
  const pool = await startWorkers(new EncoderPool({ size: 1 }));
  const encoding = { pool, registry: registryWith(zstdDict({ dictionaries })) };
  const state = { tasks: 0, calls: [] };
  const onPool = (event) => {
    if (event.pool === pool) state.tasks = event.queuedTasks + event.runningTasks;
  };
  subscribe("grpc-encoding:pool", onPool);
  onTestFinished(() => pool.close().then(() => void unsubscribe("grpc-encoding:pool", onPool)));

  function flood(call) {
    state.calls.push(new WeakRef(call), new WeakRef(call.call));
    call.on("error", () => {});
    encoderOf(call)
      .prepare(MESSAGE)
      .then((prepared) => call.destroyed || call.write(prepared));
    for (let i = 0; i < 30; i++) call.write(MESSAGE);
    return call;
  }

  const server = createServer(encoding);
  server.addService(Echo.service, { sync: flood });
  const { address, cut } = await cable(await listen(server));
  const client = connect(address, { ...encoding, ...useCompressor("zstd-dict", { category: "quakes" }) });
  const open = (millis) => Array.from({ length: CALLS }, () => flood(client.sync({ deadline: Date.now() + millis })));
  return { state, pool, dictionaries, server, client, cut, open };
}

function usage() {
  collectGarbage();
  const timers = process.getActiveResourcesInfo().filter((kind) => kind === "Timeout").length;
  return { timers, bytes: process.memoryUsage().arrayBuffers };
}

const HOUR = 3_600_000;
const cancel = (calls) => calls.map((call) => call.cancel());

test.each([
  ["cancel", HOUR, (_, calls) => cancel(calls)],
  ["a deadline", 4000, () => {}],
  // grpc-js lets the calls of a closed client run on, so they end when they are cancelled.
  ["client.close", HOUR, ({ client }, calls) => [client.close(), cancel(calls)]],
  ["forceShutdown", HOUR, ({ server }) => server.forceShutdown()],
  ["a dropped connection", HOUR, ({ cut }) => cut()],
])("streams that end by %s leave no call, buffer, timer, task or held dictionary", async (_, millis, end) => {
  const rig = await setUp();
  const { state, dictionaries } = rig;
  const before = usage();
  const calls = rig.open(millis);
  const statuses = calls.map((call) => new Promise((resolve) => call.on("status", resolve)));
  await eventually(() => expect(state.calls).toHaveLength(4 * CALLS));
  expect(dictionaries.list()[0].openCalls).toBe(2 * CALLS);
  expect(usage().bytes - before.bytes).toBeGreaterThan(20 * MIB);

  end(rig, calls.splice(0));
  for (const { code } of await Promise.all(statuses)) expect(code).not.toBe(0);
  await eventually(() => {
    const after = usage();
    expect(state.calls.filter((call) => call.deref()).length, "calls").toBe(0);
    expect(dictionaries.list()[0].openCalls, "dictionaries").toBe(0);
    expect(state.tasks, "tasks").toBe(0);
    // This wait has timers of its own, and a leak would be one for each call.
    expect(after.timers, "timers").toBeLessThan(before.timers + CALLS / 2);
  });
  // Buffers that were sent to a worker count as this thread's until the worker collects them.
  await rig.pool.close();
  await eventually(() => expect(usage().bytes - before.bytes).toBeLessThan(2 * MIB));
});
