import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { EncoderPool, EncodingError, useCompressor } from "grpc-encoding";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { bareCall, bareServer, frame, note } from "../support/bare.js";
import {
  connect,
  download,
  echoHandlers,
  failureOf,
  registryWith,
  serve,
  sync,
  TEXT,
  unary,
  upload,
} from "../support/echo.js";
import { Counter, probe } from "../support/plug-ins.js";
import { startWorkers } from "../support/workers.js";

/** A client and server that compress with a probe on a pool of two. */
async function probed(settings = {}) {
  const compressor = probe();
  const pool = new EncoderPool({ size: 2 });
  onTestFinished(() => pool.close());
  await startWorkers(pool, 2);
  const encoding = { registry: registryWith(compressor), pool, ...useCompressor("probe"), ...settings };
  return { encoding, pool, count: (name) => Atomics.load(compressor.counters, Counter[name]) };
}

const large = (command) => ({ text: `${command} ${TEXT.repeat(60)}` });

/** Writes as fast as backpressure allows, and resolves to the number of writes once it has stalled. */
async function writeUntilStalled(stream, make, most) {
  let written = 0;
  const pump = () => {
    while (written < most && stream.write(make(written++)));
  };
  stream.on("drain", pump);
  pump();
  for (let before = -1; before !== written; await sleep(300)) before = written;
  return written;
}

describe("a plain write", () => {
  test("encodes large messages on several workers at once, and keeps the order", async () => {
    const { encoding, count } = await probed();
    const messages = Array.from({ length: 24 }, (_, i) =>
      i % 4 === 3 ? { text: TEXT } : large(`sleep ${60 - 2 * i}`),
    );
    expect(await sync(connect(await serve({}, encoding), encoding), messages)).toEqual(messages);
    expect([count("WORKER"), count("MAIN")]).toEqual([2 * 18, 2 * 6]);
    expect(count("OVERLAPS")).toBeGreaterThan(0);
  });

  test("marshals before it acknowledges, so the caller may reuse the message", async () => {
    const { encoding } = await probed();
    const call = connect(await serve({}, encoding), encoding).sync();
    const message = { data: Buffer.alloc(50_000) };
    for (let i = 0; i < 20; i++) {
      message.data.fill(i);
      await new Promise((resolve) => call.write(message, resolve));
    }
    message.data.fill(255);
    const replies = await call.end().toArray();
    expect(replies.map(({ data }) => [...new Set(data)])).toEqual(Array.from({ length: 20 }, (_, i) => [i]));
  });

  test.each([
    [0, 1],
    [100_000, 3],
  ])("with a window of %i bytes, %i messages are in the works", async (windowBytes, expected) => {
    let started = 0;
    const stuck = { name: "stuck", compress: () => new Promise(() => started++), decompress: (bytes) => bytes };
    const encoding = { registry: registryWith(stuck), windowBytes, ...useCompressor("stuck") };
    const call = connect((await bareServer()).address, encoding).upload(() => {});
    await writeUntilStalled(call, () => large(""), 100);
    expect(started).toBe(expected);
    call.cancel();
  });

  test("joins small frames into few HTTP/2 writes", async () => {
    const { address, requests } = await bareServer();
    const call = connect(address).upload(() => {});
    call.write({ text: "open" });
    await vi.waitFor(() => expect(requests[0].frames).toHaveLength(1), 10_000);
    const chunks = vi.fn();
    requests[0].stream.on("data", chunks);
    for (let i = 0; i < 1000; i++) call.write({ text: "small" });
    await once(call.end(), "status");
    expect(requests[0].frames).toHaveLength(1001);
    expect(chunks.mock.calls.length).toBeLessThan(20);
  });

  test("sends a lone message without waiting for another", async () => {
    const call = connect(await serve(), useCompressor("zstd")).sync();
    for (let count = 1; count <= 20; count++) {
      call.write({ count });
      expect(await once(call, "data")).toEqual([{ count }]);
    }
    await once(call.end(), "status");
  });
});

test("large incoming messages are decompressed on the workers, and small ones are not", async () => {
  const { encoding, count } = await probed();
  const client = connect(await serve({}, encoding), encoding);
  await unary(client, { text: "x".repeat(100_000) });
  expect(count("WORKER_DECOMPRESS")).toBe(0);
  await unary(client, { text: "x".repeat(1_000_000) });
  expect(count("WORKER_DECOMPRESS")).toBe(2);
});

describe("backpressure", () => {
  const noise = () => ({ data: randomBytes(32 * 1024) });

  test.each(["identity", "gzip"])("a server that stops reading holds back a %s upload", async (name) => {
    const stalled = {};
    const client = connect(await serve({ upload: (call, reply) => Object.assign(stalled, { call, reply }) }));
    const call = client.upload(useCompressor(name), () => {});
    const written = await writeUntilStalled(call, noise, 400);
    expect(written).toBeLessThan(250);
    let received = 0;
    stalled.call.on("data", () => received++);
    await vi.waitFor(() => expect(received).toBe(400), 20_000);
    call.cancel();
  });

  test.each(["identity", "gzip"])("a client that stops reading holds back a %s download", async (name) => {
    let written: Promise<number>;
    const client = connect(await serve({ download: (call) => (written = writeUntilStalled(call, noise, 400)) }));
    const call = client.download({}, useCompressor(name)).on("error", () => {});
    await once(call, "readable");
    expect(await written).toBeLessThan(250);
    let received = 0;
    call.on("data", () => received++);
    await vi.waitFor(() => expect(received).toBe(400), 20_000);
    call.cancel();
  });

  test("frames are decompressed when the handler reads, not when they arrive", async () => {
    const decompress = vi.fn(() => note("expanded"));
    const registry = registryWith({ name: "lazy", compress: (bytes) => bytes, decompress });
    const uploadHandler = async (call, reply) => {
      await once(call, "readable");
      await sleep(100);
      reply(null, {});
    };
    const body = Buffer.concat(Array(1000).fill(frame(1, Buffer.of(1))));
    await bareCall(await serve({ upload: uploadHandler }, { registry }), { "grpc-encoding": "lazy" }, body, "Upload");
    expect(decompress.mock.calls.length).toBeLessThanOrEqual(17);
  });
});

describe("cancellation", () => {
  test("gives its own status, and drops the work that is queued", async () => {
    const { encoding, pool, count } = await probed();
    const call = connect(await serve({}, encoding), encoding).upload(() => {});
    for (let i = 0; i < 50; i++) call.write(large("sleep 20"));
    call.cancel();
    expect((await once(call, "status"))[0].code).toBe(grpc.status.CANCELLED);
    await pool.close();
    expect(count("WORKER")).toBeLessThanOrEqual(8);
  });

  test("a deadline does so on the server", async () => {
    const { encoding, pool, count } = await probed();
    const client = connect(await serve({}, encoding), { registry: encoding.registry });
    const error = await failureOf(
      download(client, { ...large("sleep 100"), count: 80 }, { deadline: Date.now() + 500 }),
    );
    expect(error.code).toBe(grpc.status.DEADLINE_EXCEEDED);
    await pool.close();
    expect(count("WORKER")).toBeLessThan(60);
  });

  test("on a call that has ended, a short writer finishes and an endless one comes to a stop", async () => {
    const client = connect(await serve({ upload: (_, reply) => reply({ code: 7 }) }));
    const [short, endless] = [client.upload(() => {}), client.upload(() => {})];
    await Promise.all([once(short, "status"), once(endless, "status")]);
    for (let i = 0; i < 30; i++) short.write(large(""));
    await once(short.end(), "finish");
    expect(await writeUntilStalled(endless, () => large(""), 1000)).toBeLessThan(400);
  });

  test("of a parent ends a call whose replies have all come but are unread", async () => {
    const finished = vi.fn();
    const inner = connect(await serve({ download: (call) => echoHandlers.download(call.on("cancelled", finished)) }));
    const statuses = [];
    const forward = (parent) => inner.download({ count: 3 }, { parent }).on("error", ({ code }) => statuses.push(code));
    const call = connect(await serve({ unary: forward })).unary({}, () => {});
    await vi.waitFor(() => expect(finished).toHaveBeenCalled(), 10_000);
    await sleep(50);
    call.cancel();
    await vi.waitFor(() => expect(statuses).toEqual([grpc.status.CANCELLED]), 10_000);
  });

  test("reaches a handler that only writes, when its client closes with requests unread", async () => {
    const cancelled = vi.fn();
    const syncHandler = (call) => {
      const timer = setInterval(() => call.write({}), 5);
      call.on("cancelled", () => cancelled(clearInterval(timer)));
    };
    const send = (stream) => stream.once("data", () => stream.close()).write(frame(0, note("unread")));
    await bareCall(await serve({ sync: syncHandler }), {}, send, "Sync");
    await vi.waitFor(() => expect(cancelled).toHaveBeenCalled(), 10_000);
  });
});

describe("a compressor that fails", () => {
  const cases = ["throw", "reject"].flatMap((how) => [
    [how, "inline", { text: `${how} ${TEXT}` }],
    [how, "on a worker", large(how)],
  ]);

  test.each(cases)("by %s, %s, fails only its own call on the client", async (how, _, bad) => {
    const { encoding } = await probed();
    const client = connect(await serve({}, encoding), encoding);
    const [error, reply] = await Promise.all([failureOf(upload(client, [large(""), bad])), unary(client, large(""))]);
    expect(error).toMatchObject({ code: grpc.status.INTERNAL, details: expect.stringContaining(`told to ${how}`) });
    expect(reply).toEqual(large(""));
  });

  test.each(cases)("by %s, %s, ends the replies after those before it", async (_, __, bad) => {
    const { encoding } = await probed();
    const downloadHandler = (call) => {
      for (const message of [large("sleep 50"), bad, { text: "never sent" }]) call.write(message);
      call.end();
    };
    const address = await serve({ download: downloadHandler }, encoding);
    const reply = await bareCall(address, { "grpc-accept-encoding": "probe" }, frame(0, note("")), "Download");
    expect([reply.frames.length, reply.code]).toEqual([1, grpc.status.INTERNAL]);
    expect(reply.details).toBe('Failed to compress a message with "probe"');
  });

  test("chooses the status with an EncodingError, whose cause stays with the server", async () => {
    const { encoding } = await probed();
    const client = connect(await serve({}, encoding), { registry: encoding.registry });
    expect(await failureOf(unary(client, large("refuse")))).toMatchObject({ code: 7, details: "told to refuse" });
  });

  test.each([
    ["returns no bytes", () => "text", grpc.status.INTERNAL],
    ["ignores the limit", () => Buffer.alloc(5 * 1024 * 1024), grpc.status.RESOURCE_EXHAUSTED],
    ["rejects with the code OK", () => Promise.reject(new EncodingError(0, "\ud800")), grpc.status.INTERNAL],
  ])("because it %s still fails the call", async (_, decompress, code) => {
    const address = await serve(
      {},
      { registry: registryWith({ name: "odd", compress: (bytes) => bytes, decompress }) },
    );
    expect((await bareCall(address, { "grpc-encoding": "odd" }, frame(1, Buffer.of(1)))).code).toBe(code);
  });
});

test.each([
  ["at once", (bytes) => bytes],
  ["later", async (bytes) => bytes],
])(
  "an upload whose last message is found over the limit %s never emits finish, as on stock grpc-js",
  async (_, compress) => {
    const registry = registryWith({ name: "same", compress, decompress: (bytes) => bytes });
    const limit = { "grpc.max_send_message_length": 100 };
    const client = connect(await serve({}, { registry }), { registry, ...useCompressor("same") }, limit);
    const onFinish = vi.fn();
    const call = client.upload(() => {}).on("finish", onFinish);
    call.write({ text: TEXT });
    expect(await once(call, "status")).toMatchObject([{ code: grpc.status.RESOURCE_EXHAUSTED }]);
    call.end();
    await sleep(50);
    expect(onFinish).not.toHaveBeenCalled();
  },
);
