import { once } from "node:events";
import http2 from "node:http2";
import { status } from "@grpc/grpc-js";
import { useCompressor } from "grpc-encoding";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, onTestFinished, test } from "vitest";
import { MIB } from "../compressors/samples.js";
import { STREAMING_ENGINES } from "../compressors/zstd/engines.js";
import { libzstdReader } from "../compressors/zstd-stream/libzstd.js";
import { openFrameOf } from "../compressors/zstd-stream/streams.js";
import { frame, note } from "../support/bare.js";
import { connect, registryWith, serve, TEXT } from "../support/echo.js";

const STREAMS = 10_000;
const AT_ONCE = 250;
const TEXTS = ["first", "second", "third"].map((word) => `${word} ${TEXT}`);

/** A plain `node:http2` connection. It gives a function that opens a call of `Sync`. */
function dial(address: string) {
  const session = http2.connect(`http://${address}`, { maxSessionMemory: 1000 }).on("error", () => {});
  onTestFinished(() => session.destroy());
  const headers = {
    ":method": "POST",
    ":path": "/test.Echo/Sync",
    "content-type": "application/grpc",
    "grpc-encoding": "zstd-stream",
    te: "trailers",
  };
  return () => session.request(headers).on("error", () => {});
}

/** Sends a payload, and gives the reply's frame, or else the status. */
function ask(stream, payload): Promise<Buffer | number> {
  stream.write(frame(1, payload));
  return new Promise((resolve) => {
    const onHeaders = (headers) => headers["grpc-status"] && resolve(Number(headers["grpc-status"]));
    stream.once("data", resolve).once("response", onHeaders).once("trailers", onHeaders);
  });
}

/** Runs `step` for each of the streams, a batch at a time. */
async function inBatches(step: (index: number) => Promise<unknown>): Promise<void> {
  for (let start = 0; start < STREAMS; start += AT_ONCE) {
    await Promise.all(Array.from({ length: AT_ONCE }, (_, i) => step(start + i)));
  }
}

describe.each(STREAMING_ENGINES)("on %s", { timeout: 120_000 }, (engine) => {
  test("at the default settings, a server echoes 10,000 streams that take turns", async () => {
    const compressor = zstdStream({ engine });
    const open = dial(await serve({}, { registry: registryWith(compressor) }));
    // Each stream has a text of its own in its history, so that a context that went to the wrong stream would show.
    const textOf = (index, turn) => `${index % 7} `.repeat(30) + TEXTS[turn];
    const sent = Array.from({ length: 7 }, (_, i) => openFrameOf(TEXTS.map((_, turn) => note(textOf(i, turn)))));
    const streams = [];
    const replies = Array.from({ length: STREAMS }, () => []);
    for (const turn of TEXTS.keys()) {
      await inBatches(async (index) => {
        streams[index] ??= open();
        replies[index].push(await ask(streams[index], sent[index % 7][turn]));
      });
      expect(compressor.memoryBytes()).toBeLessThanOrEqual(256 * MIB);
    }

    expect(replies.flat().filter((reply) => !Buffer.isBuffer(reply))).toEqual([]);
    const read = libzstdReader();
    for (const [index, frames] of replies.entries()) {
      const texts = frames.map((bytes) => read(bytes.subarray(5)).toString());
      expect(texts).toEqual(TEXTS.map((_, turn) => note(textOf(index, turn)).toString()));
      read.reset();
    }
  });

  test("at the default settings, a client reads 10,000 streams that each have a history", async () => {
    const payloads = openFrameOf(TEXTS.map(note));
    const server = http2.createServer({ maxSessionMemory: 1000 }).on("stream", (stream) => {
      let turn = 0;
      stream.respond({ ":status": 200, "content-type": "application/grpc", "grpc-encoding": "zstd-stream" });
      stream.on("data", () => stream.write(frame(1, payloads[turn++]))).on("error", () => {});
    });
    const sessions = [];
    server.on("session", (session) => sessions.push(session));
    onTestFinished(() => {
      for (const session of sessions) session.destroy();
      server.close();
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const encoding = { registry: registryWith(zstdStream({ engine })), ...useCompressor("zstd-stream") };
    const client = connect(`127.0.0.1:${server.address().port}`, encoding);
    const calls = [];
    for (const text of TEXTS) {
      await inBatches(async (index) => {
        calls[index] ??= client.sync().on("error", () => {});
        calls[index].write({ count: 1 });
        expect((await once(calls[index], "data"))[0].text).toBe(text);
      });
    }
  });

  test("a server short of memory fails the streams of the connection that holds the most", async () => {
    const compressor = zstdStream({ engine, maxMemoryBytes: 4 * MIB });
    const handlers = { sync: (call) => call.on("data", () => call.write({})) };
    const address = await serve(handlers, { registry: registryWith(compressor) });
    // These frames outgrow the limits at once. A sender of release 0.1.0 gets there too, since it never ends a frame.
    const [first, second] = openFrameOf([note("x".repeat(3 * MIB)), note(TEXT)]);
    const [modest, greedy] = [dial(address), dial(address)];
    const streams = [modest(), ...Array.from({ length: 10 }, greedy), modest()];
    for (const stream of streams) await ask(stream, first);
    const answers = [];
    for (const stream of streams) answers.push(await ask(stream, second));
    const codes = answers.map((answer) => (Buffer.isBuffer(answer) ? status.OK : answer));
    expect([codes[0], codes.at(-1)]).toEqual([status.OK, status.OK]);
    expect(codes.filter((code) => code === status.RESOURCE_EXHAUSTED)).toHaveLength(6);
  });
});
