import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import * as grpc from "@grpc/grpc-js";
import { useCompressor } from "grpc-encoding";
import { describe, expect, test, vi } from "vitest";
import { bareServer, frame, note } from "../../support/bare.js";
import { connect, connectStock, failureOf, serve, serveStock, TEXT, unary, upload } from "../../support/echo.js";

function downloadThenFail(call) {
  for (let i = 0; i < call.request.count; i++) call.write(call.request);
  call.emit("error", { code: grpc.status.DATA_LOSS, details: "the end" });
}

describe("an error after replies", () => {
  test("is held back by flow control until a slow pipeline has taken all but a window of them", async () => {
    const call = connect(await serveStock({ download: downloadThenFail })).download({
      count: 60,
      data: randomBytes(20_000),
    });
    let taken = 0;
    const sink = new Writable({
      objectMode: true,
      highWaterMark: 1,
      write: (_, __, done) => setTimeout(done, 1, null, taken++),
    });
    expect((await failureOf(pipeline(call, sink))).code).toBe(grpc.status.DATA_LOSS);
    // As on stock grpc-js, the error also overtakes what the stream itself has buffered.
    expect(taken).toBeGreaterThanOrEqual(60 - call.readableHighWaterMark - 10);
  });

  test.each([
    ["never reads", () => {}],
    ["has stopped reading", (call) => call.once("data", () => call.pause())],
  ])("reaches a client that %s", async (_, read) => {
    const call = connect(await serveStock({ download: downloadThenFail })).download({ count: 50, text: "short" });
    read(call);
    expect((await once(call, "error"))[0].code).toBe(grpc.status.DATA_LOSS);
  });

  test("does not overtake the replies of a stock gzip client", async () => {
    const gzip = { "grpc.default_compression_algorithm": grpc.compressionAlgorithms.gzip };
    const client = connectStock(await serve({ download: downloadThenFail }), gzip);
    const onReply = vi.fn();
    await once(client.download({ count: 200, text: TEXT }).on("data", onReply), "error");
    expect(onReply.mock.calls.length).toBe(200);
  });

  test("that a reply is over the limit comes after the replies before that one", async () => {
    const download = (call) => {
      for (const size of [9, 9, 9, 9, 500]) call.write({ data: Buffer.alloc(size) });
    };
    const onReply = vi.fn();
    const client = connect(await serve({ download }), {}, { "grpc.max_receive_message_length": 100 });
    const [error] = await once(client.download({}).on("data", onReply), "error");
    expect([error.code, onReply.mock.calls.length]).toEqual([grpc.status.RESOURCE_EXHAUSTED, 4]);
  });
});

test("a client that writes before it reads finishes with 110 MiB of replies, as on stock grpc-js", async () => {
  const call = connect(await serve({ sync: (call) => call.pipe(call) })).sync();
  for (let i = 0; i < 110; i++) call.write({ data: Buffer.alloc(1024 * 1024) });
  await once(call.end(), "finish");
  expect(await call.reduce((count) => count + 1, 0)).toBe(110);
});

test("a stream whose server has gone fails at once, however slow its reader", async () => {
  const { address, requests } = await bareServer();
  let read = 0;
  const call = connect(address).sync();
  call.on("data", () => read++ || call.pause());
  await vi.waitFor(() => expect(requests).toHaveLength(1), 10_000);
  requests[0].stream.respond({ ":status": 200 });
  requests[0].stream.write(Buffer.concat(Array(300).fill(frame(0, note("x")))));
  await vi.waitFor(() => expect(read).toBe(1), 10_000);
  requests[0].stream.session.destroy();
  await once(call, "error");
  expect(read).toBe(1);
});

describe.each([
  ["hedging", { hedgingPolicy: { maxAttempts: 2, hedgingDelay: "0.01s" } }, undefined],
  [
    "a retry",
    {
      retryPolicy: {
        maxAttempts: 2,
        retryableStatusCodes: [14],
        initialBackoff: "0.01s",
        maxBackoff: "0.01s",
        backoffMultiplier: 1,
      },
    },
    { trailersOnly: { "grpc-status": 14 } },
  ],
])("under %s, the attempt that won", (_, policy, firstAnswer) => {
  const config = { "grpc.service_config": JSON.stringify({ methodConfig: [{ name: [{}], ...policy }] }) };
  const callAnsweredWith = async (answer) =>
    connect((await bareServer((_, index) => (index === 0 ? firstAnswer : answer))).address, {}, config).download({});

  test("is the one whose cut frame fails the call", async () => {
    const call = await callAnsweredWith({ body: Buffer.of(0, 0) });
    expect((await failureOf(call.toArray())).details).toContain("truncated");
  });

  test("is the one whose compressed replies come before its error", async () => {
    const replies = Array(3).fill(frame(1, gzipSync(note("x".repeat(1_000_000)))));
    const answer = {
      headers: { "grpc-encoding": "gzip" },
      body: Buffer.concat(replies),
      trailers: { "grpc-status": 10 },
    };
    const onReply = vi.fn();
    await once((await callAnsweredWith(answer)).on("data", onReply), "error");
    expect(onReply).toHaveBeenCalledTimes(3);
  });
});

test.each([0, 1])("a reply that is cut inside a frame fails, with grpc.enable_retries at %i", async (retries) => {
  const { address } = await bareServer(() => ({ body: Buffer.concat([frame(0, note("whole")), Buffer.of(0, 0)]) }));
  const error = await failureOf(unary(connect(address, {}, { "grpc.enable_retries": retries }), {}));
  expect(error).toMatchObject({ code: grpc.status.INTERNAL, details: expect.stringContaining("truncated") });
});

test.each([
  ["its deadline", () => ({ deadline: Date.now() + 400 }), {}],
  ["a reply over the limit", () => ({}), { "grpc.max_receive_message_length": 1 }],
])("an upload that is cut off by %s is reset, and never ended", async (_, options, base) => {
  const { address, requests } = await bareServer();
  const call = connect(address, useCompressor("gzip"), base)
    .sync(options())
    .on("error", () => {});
  call.write({ text: "part" });
  await vi.waitFor(() => expect(requests).toHaveLength(1), 10_000);
  requests[0].stream.respond({ ":status": 200 });
  requests[0].stream.write(frame(0, note("long")));
  await requests[0].closed;
  await sleep(10);
  expect(requests[0].halfClosed).toBe(false);
});

test.each([
  ["an upload whose second message cannot be marshalled", (client) => upload(client, [{}, Promise.resolve()])],
  [
    "a cancelled request that is on a worker",
    (client) => new Promise((_, fail) => client.unary({ text: TEXT.repeat(99) }, fail).cancel()),
  ],
])("%s, in the tick of its start, leaves no stream open", async (_, call) => {
  const { address, requests } = await bareServer();
  const client = connect(address, useCompressor("gzip"));
  await unary(client, {});
  await failureOf(call(client));
  await unary(client, {});
  await Promise.all(requests.map(({ closed }) => closed));
  expect(requests.filter(({ halfClosed, frames }) => halfClosed && frames.length > 0)).toHaveLength(2);
});

test("a reader that has paused behind a full backlog learns that its connection is gone", async () => {
  const { address, requests } = await bareServer(() => undefined);
  const call = connect(address)
    .download({})
    .once("data", () => call.pause());
  await vi.waitFor(() => expect(requests).toHaveLength(1), 10_000);
  requests[0].stream.respond({ ":status": 200 });
  requests[0].stream.write(Buffer.concat(Array(100).fill(frame(0, note("x".repeat(20_000))))));
  await sleep(100);
  requests[0].stream.session.destroy();
  expect([grpc.status.UNAVAILABLE, grpc.status.CANCELLED]).toContain((await once(call, "error"))[0].code);
});
