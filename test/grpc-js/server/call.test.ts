import { AsyncLocalStorage, createHook } from "node:async_hooks";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { useCompressor } from "grpc-encoding";
import { createServer, setSendCompressor } from "grpc-encoding/grpc-js";
import { describe, expect, test, vi } from "vitest";
import { bareCall, frame, note, wiretap } from "../../support/bare.js";
import { NOTES, peer, tagOf } from "../../support/dictionaries.js";
import {
  connect,
  connectStock,
  download,
  Echo,
  echoHandlers,
  failureOf,
  listen,
  serve,
  serveStock,
  TEXT,
  unary,
  upload,
} from "../../support/echo.js";

const listening = (listener) => (_, call) =>
  new grpc.ServerInterceptingCall(call, { start: (next) => next(listener(call)) });

test("an upload that ended before the handler began to read is seen to end", async () => {
  const late = (call, reply) => sleep(50).then(() => echoHandlers.upload(call, reply));
  expect(await upload(connect(await serve({ upload: late })), [])).toEqual({});
});

test("an interceptor that is added to the options' array after the server was made runs", async () => {
  const interceptors = [];
  const client = connect(await serve({}, {}, { interceptors }));
  interceptors.push(
    listening((call) => ({ onReceiveMetadata: () => call.sendStatus({ code: 7, details: "denied" }) })),
  );
  expect(await failureOf(unary(client, {}))).toMatchObject({ code: 7, details: "denied" });
});

test.each([10, 1_000_000])(
  "a handler inherits the context of an interceptor, with a request of %i bytes",
  async (size) => {
    const storage = new AsyncLocalStorage();
    const interceptors = [
      listening(() => ({ onReceiveMessage: (message, next) => storage.run("set", next, message) })),
    ];
    const address = await serve(
      { unary: (_, reply) => reply(null, { text: storage.getStore() }) },
      {},
      { interceptors },
    );
    expect(await unary(connect(address, useCompressor("gzip")), { text: "x".repeat(size) })).toEqual({ text: "set" });
  },
);

test("setSendCompressor in an interceptor's body asks allow about the real call", async () => {
  const allow = (_, { method, metadata }) => method === "/test.Echo/Unary" && metadata.get("tenant")[0] === "a";
  const entries = [[41_000, { category: "notes" }]];
  const choose = (_, call) => {
    setSendCompressor(call, "zstd-dict", { category: "notes" });
    return new grpc.ServerInterceptingCall(call);
  };
  const server = await serve({}, { registry: peer(entries, { allow }).registry }, { interceptors: [choose] });
  const { address, calls } = await wiretap(server);
  const client = connect(address, {
    registry: peer(entries).registry,
    ...useCompressor("zstd-dict", { category: "notes" }),
  });
  await unary(client, NOTES[0], {}, grpc.Metadata.fromHttp2Headers({ tenant: "a" }));
  expect(calls[0].response.headers["encoding-dictionary"]).toBe(tagOf(41_000));
});

describe.each([
  ["a lone surrogate", { code: 3, details: "\ud83d" }],
  ["metadata that is a plain object", { code: 3, details: "", metadata: { key: "value" } }],
  [
    "a header that HTTP allows only once",
    { code: 3, details: "", metadata: grpc.Metadata.fromHttp2Headers({ etag: ["a", "b"] }) },
  ],
])("a status with %s", (_, status) => {
  test("gives what it gives on stock grpc-js", async () => {
    const handlers = { unary: (_, reply) => reply(status) };
    const [ours, stock] = await Promise.all(
      [serve, serveStock].map(async (start) => failureOf(unary(connect(await start(handlers)), {}))),
    );
    // Older versions add the exception's text, which names a variable.
    const summary = ({ code, details }) => [code, details.replace(/(threw error) .*/, "$1")];
    expect(summary(ours)).toEqual(summary(stock));
  });

  test.each([0, 1])("fails a stream of %i replies, where stock grpc-js hangs or crashes", async (count) => {
    const download = (call) => {
      if (count) call.write({ text: TEXT.repeat(100) });
      call.emit("error", status);
    };
    const call = connect(await serve({ download }), useCompressor("gzip")).download({});
    expect([grpc.status.UNKNOWN, status.code]).toContain((await once(call.resume(), "error"))[0].code);
  });
});

test("a throw after the reply wins, whether or not a worker has the reply", async () => {
  const replyThenThrow = (call, reply) => {
    reply(null, call.request);
    throw new Error("afterwards");
  };
  const client = connect(await serve({ unary: replyThenThrow }), useCompressor("gzip"));
  for (const text of [TEXT, TEXT.repeat(500)])
    expect((await failureOf(unary(client, { text }))).code).toBe(grpc.status.UNKNOWN);
});

test("a handler that has answered with an error is given no further burst of requests", async () => {
  const seen = [];
  const refuse = (call, reply) =>
    call.on("end", () => seen.push("end")).on("data", () => reply({ code: seen.push("data") }));
  await failureOf(upload(connect(await serve({ upload: refuse })), Array(50).fill({ text: "same" })));
  await sleep(20);
  expect(seen).toEqual(["data"]);
});

test("a first reply that a worker finds over the limit is answered without headers, as on stock grpc-js", async () => {
  const download = (call) => {
    for (const size of [100_000, 10]) call.write({ data: randomBytes(size) });
  };
  const address = await serve({ download }, {}, { "grpc.max_send_message_length": 1000 });
  const reply = await bareCall(address, { "grpc-encoding": "gzip" }, frame(0, note("")), "Download");
  expect([reply.code, reply.trailers]).toEqual([grpc.status.RESOURCE_EXHAUSTED, undefined]);
  expect(reply.details).toMatch(/^Sent message larger than max \(\d+ vs\. 1000\)/);
});

test("trailers are copied when their status is sent, so a handler may then reuse them", async () => {
  const download = (call) => {
    const trailers = grpc.Metadata.fromHttp2Headers({ owner: "first" });
    for (let i = 0; i < 5; i++) call.write({ text: "same" });
    call.on("finish", () => trailers.set("owner", "second")).emit("error", { code: 10, metadata: trailers });
  };
  const [error] = await once(
    connectStock(await serve({ download }))
      .download({})
      .resume(),
    "error",
  );
  expect(error.metadata.get("owner")).toEqual(["first"]);
});

test("an interceptor may read before it starts the call", async () => {
  const interceptor = (_, call) =>
    new grpc.ServerInterceptingCall(call, { start: (next) => setTimeout(next, 30, call.startRead()) });
  expect(await unary(connect(await serve({}, {}, { interceptors: [interceptor] })), { count: 1 })).toEqual({
    count: 1,
  });
});

test.each([
  ["was cancelled", () => ({}), (call) => call.cancel()],
  ["is past its deadline", () => ({ deadline: Date.now() + 1000 }), () => {}],
])("setSendCompressor does nothing on a call that %s", async (_, options, end) => {
  const handler = vi.fn();
  const call = connect(await serve({ unary: handler })).unary({}, options(), () => {});
  await vi.waitFor(() => expect(handler).toHaveBeenCalled(), 10_000);
  const [served] = handler.mock.calls[0];
  end(call);
  await vi.waitFor(() => expect(served.cancelled).toBe(true), 10_000);
  expect(() => setSendCompressor(served, "gzip")).not.toThrow();
});

describe("a stock client's gzip", () => {
  const GZIP = { "grpc.default_compression_algorithm": grpc.compressionAlgorithms.gzip };
  const choosing = (call) => echoHandlers.download(call, setSendCompressor(call, "gzip"));

  test.each([
    ["is not answered on a stream", {}, {}, download, 0],
    ["is answered on a single reply", {}, {}, unary, 1],
    ["is answered on a stream if the server's options say so", {}, { responseCompressors: ["gzip"] }, download, 1],
    ["is answered on a stream if the handler says so", { download: choosing }, {}, download, 1],
  ])("%s", async (_, handlers, encoding, call, flag) => {
    const { address, calls } = await wiretap(await serve(handlers, encoding));
    await call(connectStock(address, GZIP), { text: TEXT, count: 1 });
    expect(calls[0].response.frames).toMatchObject([{ flag }]);
  });

  test.each(["gzip", "deflate"])("differs from our client's %s, which is answered on a stream", async (name) => {
    const { address, calls } = await wiretap(await serve());
    const client = connect(address, { ...useCompressor(name), acceptCompressors: ["deflate", "gzip"] });
    await download(client, { text: TEXT, count: 1 });
    expect(calls[0].response.frames).toMatchObject([{ flag: 1 }]);
  });
});

test("a stream's status follows its replies without any timer", async () => {
  // The test runner sets timers too, and so does Node, for its cache of the `date` header.
  const callers = [];
  const callerOfTimer = () =>
    new Error().stack.match(/node:(?:internal\/)?timers.*\n(?!.*node:(?:internal\/)?timers)(.*)/)?.[1] ?? "node:";
  const hook = createHook({ init: (_, type) => type === "Timeout" && callers.push(callerOfTimer()) });
  const burst = (call) => {
    hook.enable();
    call.on("cancelled", () => hook.disable());
    for (let i = 0; i < 500; i++) call.write({ text: "short" });
    call.emit("error", { code: grpc.status.ABORTED });
  };
  const call = connectStock(await serve({ download: burst })).download({});
  await once(call.resume(), "error");
  expect(callers.filter((caller) => !/node:|node_modules/.test(caller))).toEqual([]);
});

test.each([
  ["closes its client", (client) => client.close()],
  ["is told that the server is shutting down", (_, server) => server.tryShutdown(() => {})],
])("a stock client that %s while its reader is paused still gets every reply", async (_, end) => {
  const server = createServer();
  const burst = (call) => {
    for (let count = 0; count < 40; count++) call.write({ count: 100 - count });
    call.end();
  };
  server.addService(Echo.service, { ...echoHandlers, download: burst });
  const client = connectStock(await listen(server));
  const call = client.download({});
  await once(call, "readable");
  end(client, server);
  await sleep(200);
  expect(await call.toArray()).toHaveLength(40);
});
