import { AsyncLocalStorage } from "node:async_hooks";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { useCompressor } from "grpc-encoding";
import { describe, expect, test, vi } from "vitest";
import { connect, connectStock, download, registryWith, serve, serveStock, TEXT, unary } from "../support/echo.js";

const later = (next, value) => setImmediate(next, value);
const OWN_CONNECTION = { "grpc.use_local_subchannel_pool": 1 };

/** A compressor that finishes no message until `release` is called. */
function gated() {
  let release: () => void;
  const gate = new Promise<void>((resolve) => (release = resolve));
  const compress = vi.fn((bytes) => gate.then(() => bytes));
  const registry = registryWith({ name: "gated", compress, decompress: (bytes) => bytes });
  return { encoding: { registry, ...useCompressor("gated") }, compress, release };
}

describe.each([
  ["identity", 40, false],
  ["identity", 70_000, false],
  ["gzip", 3000, false],
  ["gzip", 70_000, false],
  ["identity", 40, true],
])("a writer that honours drain may reuse its object: %s, %i bytes, interceptor: %s", (name, size, intercepted) => {
  const counts = Array.from({ length: size > 100 ? 150 : 3000 }, (_, i) => i + 1);
  async function writeReusing(call) {
    const message = { data: randomBytes(size), count: 0 };
    for (message.count of counts) if (!call.write(message)) await once(call, "drain");
    call.end();
  }

  test("on a client", async () => {
    const interceptor = (options, next) =>
      new grpc.InterceptingCall(next(options), { sendMessage: (m, n) => later(n, m) });
    const client = connect(await serveStock(), useCompressor(name), { interceptors: intercepted ? [interceptor] : [] });
    const call = client.sync();
    const [replies] = await Promise.all([call.toArray(), writeReusing(call)]);
    expect(replies.map(({ count }) => count)).toEqual(counts);
  });

  test("on a server", async () => {
    const interceptor = (_, call) => new grpc.ServerInterceptingCall(call, { sendMessage: (m, n) => later(n, m) });
    const base = { interceptors: intercepted ? [interceptor] : [] };
    const replies = await download(
      connectStock(await serve({ download: writeReusing }, useCompressor(name), base)),
      {},
    );
    expect(replies.map(({ count }) => count)).toEqual(counts);
  });
});

test("write asks for a drain no sooner than on stock grpc-js, however large the messages", async () => {
  const address = await serveStock({ upload() {} });
  const [stock, ours] = [connectStock(address), connect(address)].map((client) => {
    const call = client.upload(() => {});
    let accepted = 0;
    while (call.write({ data: Buffer.alloc(500_000) })) accepted++;
    call.cancel();
    return accepted;
  });
  expect(ours).toBe(stock);
});

test("a write's callback and finish wait for the transport, while later messages are already being encoded", async () => {
  const { encoding, compress, release } = gated();
  const call = connect(await serve({}, encoding), encoding).upload(() => {});
  const events = [];
  for (const text of ["a", "b"]) call.write({ text }, () => events.push(text));
  call.end(() => events.push("finish"));
  await sleep(50);
  expect([compress.mock.calls.length, events]).toEqual([2, []]);
  release();
  await once(call, "status");
  expect(events).toEqual(["a", "b", "finish"]);
});

test("a unary reply's OK reaches interceptors only after its frame was written", async () => {
  const { encoding, compress, release } = gated();
  const sendStatus = vi.fn((status, next) => next(status));
  const interceptors = [(_, call) => new grpc.ServerInterceptingCall(call, { sendStatus })];
  const reply = unary(connect(await serve({}, encoding, { interceptors }), { registry: encoding.registry }), {
    text: TEXT,
  });
  await vi.waitFor(() => expect(compress).toHaveBeenCalled(), 10_000);
  await sleep(20);
  expect(sendStatus).not.toHaveBeenCalled();
  release();
  expect(await reply).toEqual({ text: TEXT });
});

test.each([
  ["finish", "identity", 3, 600_000],
  ["the last write's callback", "identity", 3, 600_000],
  ["finish", "gzip", 100, 100],
])("closing a client that has not connected yet on %s loses no %s upload", async (when, name, count, size) => {
  const client = connect(await serveStock(), useCompressor(name), OWN_CONNECTION);
  const summary = await new Promise((resolve) => {
    const call = client.upload((error, reply) => resolve(error ?? reply));
    const close = () => client.close();
    for (let i = 1; i <= count; i++)
      call.write({ data: Buffer.alloc(size) }, i === count && when !== "finish" ? close : undefined);
    call.end(when === "finish" ? close : undefined);
  });
  expect(summary).toMatchObject({ count });
});

test("each write's callback runs in the context of its own writer", async () => {
  const storage = new AsyncLocalStorage();
  const call = connect(await serve()).upload(() => {});
  const write = () => new Promise((resolve) => call.write({ text: TEXT }, () => resolve(storage.getStore())));
  expect([await storage.run("first", write), await storage.run("second", write)]).toEqual(["first", "second"]);
  await once(call.end(), "status");
});

test("an interceptor may send each next reply from the callback of the last", async () => {
  const pump = (_, call) => {
    const send = (left) =>
      left ? call.sendMessage({}, () => send(left - 1)) : call.sendStatus({ code: 0, details: "" });
    return new grpc.ServerInterceptingCall(call, { start: (next) => next({ onReceiveHalfClose: () => send(2500) }) });
  };
  const interceptors = [...Array(10).fill((_, call) => new grpc.ServerInterceptingCall(call)), pump];
  expect(await download(connect(await serve({}, {}, { interceptors })), {})).toHaveLength(2500);
});

test("a handler that awaits each write's callback comes to an end when its client cancels", async () => {
  const returned = vi.fn();
  const endless = async (call) => {
    while (!call.cancelled) await new Promise((resolve) => call.write({ data: randomBytes(200_000) }, resolve));
    returned();
  };
  const call = connectStock(await serve({ download: endless }))
    .download({})
    .on("error", () => {});
  call.once("data", () => setTimeout(() => call.cancel(), 50, call.pause()));
  await vi.waitFor(() => expect(returned).toHaveBeenCalled(), 10_000);
});

test("a short writer that honours drain finishes when an interceptor refuses its call", async () => {
  const refusal = { code: 16, details: "", metadata: new grpc.Metadata() };
  const refuse = (options, next) =>
    new grpc.InterceptingCall(next(options), { start: (_, listener) => later(listener.onReceiveStatus, refusal) });
  const done = vi.fn();
  const call = connect(await serve(), {}, { interceptors: [refuse] }).upload(done);
  for (let i = 0; i < 5; i++) if (!call.write({})) await once(call, "drain");
  expect(done).toHaveBeenCalledExactlyOnceWith(expect.objectContaining({ code: 16 }));
});
