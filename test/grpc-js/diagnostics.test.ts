import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { callContentSubtype, createEncoder, EncoderPool, useCompressor } from "grpc-encoding";
import { expect, onTestFinished, test } from "vitest";
import { bareCall, frame, wiretap } from "../support/bare.js";
import { connect, Note, registryWith, serve, TEXT, unary } from "../support/echo.js";
import { probe } from "../support/plug-ins.js";
import { startWorkers } from "../support/workers.js";

function record(name) {
  const events = [];
  const listener = (event) => events.push(event);
  subscribe(`grpc-encoding:${name}`, listener);
  onTestFinished(() => {
    unsubscribe(`grpc-encoding:${name}`, listener);
  });
  return events;
}

test("each message is reported on both sides, with the sizes that the wire shows", async () => {
  const events = record("message");
  const { address, calls } = await wiretap(await serve({ unary: (_, reply) => reply(null, { count: 1 }) }));
  await unary(connect(address), { text: TEXT }, { ...callContentSubtype("json"), ...useCompressor("zstd") });
  const common = { method: "/test.Echo/Unary", codec: "json", dictionaryId: undefined };
  const request = {
    ...common,
    direction: "request",
    encoding: "zstd",
    uncompressedBytes: JSON.stringify({ text: TEXT }).length,
    wireBytes: calls[0].request.frames[0].payload.length,
  };
  const response = { ...common, direction: "response", encoding: "identity", uncompressedBytes: 11, wireBytes: 11 };
  expect(events).toMatchObject([
    { operation: "send", ...request },
    { operation: "receive", ...request },
    { operation: "send", ...response },
    { operation: "receive", ...response },
  ]);
  for (const { codecMillis, compressorMillis } of events.slice(0, 2)) {
    expect(Math.min(codecMillis, compressorMillis)).toBeGreaterThan(0);
  }
});

test("a failure is reported with the cause that the peer is not told", async () => {
  const events = record("failure");
  const reply = await bareCall(await serve(), {}, frame(0, Buffer.from([0x0a, 0x7f])));
  expect(events).toMatchObject([
    { method: "/test.Echo/Unary", error: { code: 13, details: expect.stringContaining("unmarshal") } },
  ]);
  expect(reply.details).toBe("Error deserializing request");
  expect(events[0].error.cause).toBeInstanceOf(Error);
});

test("a pool reports its depth", async () => {
  const pool = await startWorkers(new EncoderPool({ size: 1 }));
  const [events, messages] = [record("pool"), record("message")];
  const encoder = createEncoder(Note, { pool, registry: registryWith(probe()), ...useCompressor("probe") });
  await Promise.all(Array.from({ length: 5 }, () => encoder.prepare({ text: `sleep 100 ${TEXT.repeat(200)}` })));
  await pool.close();
  expect(events.every((event) => event.pool === pool)).toBe(true);
  expect(events).toContainEqual(expect.objectContaining({ workers: 1, queuedTasks: 3, runningTasks: 2 }));
  expect(events.at(-1)).toMatchObject({ queuedTasks: 0, queuedBytes: 0, runningTasks: 0 });
  expect(messages.map(({ operation }) => operation)).toEqual(Array(5).fill("prepare"));
});
