import { hash } from "node:crypto";
import { once } from "node:events";
import { status } from "@grpc/grpc-js";
import { callContentSubtype, createEncoder, uncompressed, useCompressor } from "grpc-encoding";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import protobuf from "protobufjs";
import { describe, expect, test, vi } from "vitest";
import { decompress } from "zstd-napi";
import { KIB, MIB, noise, text } from "../compressors/samples.js";
import { STREAMING_ENGINES } from "../compressors/zstd/engines.js";
import { libzstdReader, libzstdWriter } from "../compressors/zstd-stream/libzstd.js";
import { quakes } from "../compressors/zstd-stream/streams.js";
import { bareCall, bareServer, frame, note, wiretap } from "../support/bare.js";
import {
  connect,
  download,
  ECHO_PROTO,
  echoHandlers,
  failureOf,
  Note,
  registryWith,
  serve,
  sync,
  TEXT,
  unary,
  upload,
} from "../support/echo.js";

const STREAM = useCompressor("zstd-stream");
const HEADERS = { "grpc-encoding": "zstd-stream" };
const NOTES = quakes.slice(0, 40).map((data) => ({ data }));
const NoteType = protobuf.loadSync(ECHO_PROTO).lookupType("test.Note");
const PARSERS = {
  proto: (bytes) => NoteType.decode(bytes),
  json: (bytes) => NoteType.fromObject(JSON.parse(bytes.toString())),
};

/** A note's content, short enough to print. */
const summary = ({ text = "", data = [] }) => `${text.length} ${hash("sha256", Buffer.from(data))}`;

/** The messages of one recorded direction, as libzstd and protobufjs read them. */
function readWire({ frames }, codec = "proto") {
  const read = libzstdReader();
  return frames.map(({ flag, payload }) => summary(PARSERS[codec](flag ? read(payload) : payload)));
}

describe.each(STREAMING_ENGINES)("on %s", (engine) => {
  /** Each side has a compressor of its own, as it would in two processes. */
  function side() {
    const compressor = zstdStream({ engine });
    return { compressor, registry: registryWith(compressor) };
  }

  async function start(handlers = {}, channelOptions = {}) {
    const [server, caller] = [side(), side()];
    const { address, calls } = await wiretap(await serve(handlers, { registry: server.registry }));
    const client = connect(address, { registry: caller.registry, ...STREAM }, channelOptions);
    return { client, calls, memory: () => [caller, server].map(({ compressor }) => compressor.memoryBytes()) };
  }

  describe.each(["proto", "json"])("under %s", (codec) => {
    const options = callContentSubtype(codec);

    test("a unary call sends one whole frame each way, and takes no context", async () => {
      const { client, calls, memory } = await start();
      expect(await unary(client, { text: TEXT }, options)).toEqual({ text: TEXT });
      for (const { headers, frames } of [calls[0].request, calls[0].response]) {
        expect(headers).toMatchObject(HEADERS);
        expect(PARSERS[codec](decompress(frames[0].payload)).text).toBe(TEXT);
      }
      expect(memory()).toEqual([0, 0]);
    });

    test("every streaming direction has a history", async () => {
      const { client, calls } = await start();
      const [first] = NOTES;
      const same = Array(5).fill(first);
      expect((await upload(client, same, options)).count).toBe(5);
      expect((await download(client, { ...first, count: 5 }, options)).map(summary)).toEqual(same.map(summary));
      expect(await sync(client, same, options)).toEqual(same);
      for (const direction of [calls[0].request, calls[1].response, calls[2].request, calls[2].response]) {
        expect(readWire(direction, codec)).toEqual(same.map(summary));
        expect(direction.frames.map(({ payload }) => payload.length < 40)).toEqual([false, true, true, true, true]);
      }
    });

    test("large, empty, incompressible, prepared and uncompressed messages mix on one stream", async () => {
      const { client, calls } = await start();
      const encoder = createEncoder(Note, { registry: side().registry, ...STREAM, ...options });
      const notes = [text(2 * MIB), [], noise(500), noise(300 * KIB), text(100 * KIB), quakes[50], quakes[51]]
        .map((data) => (data.length > 0 ? { data: Buffer.from(data) } : {}))
        .flatMap((special, i) => [NOTES[i], special]);
      const prepared = await encoder.prepare(notes[11]);
      const sent = [...notes.with(11, prepared).with(13, uncompressed(notes[13])), prepared, notes[13]];
      const expected = [...notes, notes[11], notes[13]].map(summary);
      expect((await sync(client, sent, options)).map(summary)).toEqual(expected);
      for (const direction of [calls[0].request, calls[0].response])
        expect(readWire(direction, codec)).toEqual(expected);
      expect(calls[0].request.frames[13].flag).toBe(0);
    });
  });

  test("an uncompressed message never enters the history", async () => {
    const { client, calls } = await start();
    const secret = { data: Buffer.from(noise(200)) };
    await upload(client, [NOTES[0], uncompressed({ ...secret }), secret, secret]);
    const [, hidden, probe, again] = calls[0].request.frames;
    expect([hidden.flag, probe.flag, probe.payload.length > 200, again.payload.length < 30]).toEqual([
      0,
      1,
      true,
      true,
    ]);
  });

  test("a sender with no memory for a history sends what does not shrink with flag 0", async () => {
    const { address, calls } = await wiretap(await serve({}, { registry: side().registry }));
    const registry = registryWith(zstdStream({ engine, maxMemoryBytes: MIB }));
    const notes = [{ text: "short" }, { text: TEXT }, { text: "short" }];
    expect(await sync(connect(address, { registry, ...STREAM }), notes)).toEqual(notes);
    expect(calls[0].request.frames.map(({ flag }) => flag)).toEqual([0, 1, 0]);
    expect(readWire(calls[0].request)).toEqual(notes.map(summary));
  });

  test("a history is told the same connection for all calls of one peer, on both sides", async () => {
    const [onServer, onClient] = [[], []];
    function recording(connections) {
      const { history, ...compressor } = zstdStream({ engine });
      const createReader = (connection) => connections.push(connection) && history.createReader();
      return registryWith({ ...compressor, history: { ...history, createReader } });
    }
    const address = await serve({}, { registry: recording(onServer) });
    const encoding = { registry: recording(onClient), ...STREAM };
    const [first, second] = [0, 1].map(() => connect(address, encoding, { "grpc.use_local_subchannel_pool": 1 }));
    for (const client of [first, second, first]) await sync(client, NOTES);
    for (const connections of [onServer, onClient]) {
      expect(connections.map((connection) => connection && connections.indexOf(connection))).toEqual([0, 1, 0]);
    }
  });

  const RETRY = { initialBackoff: "0.01s", maxBackoff: "0.01s", backoffMultiplier: 1, retryableStatusCodes: [14] };
  test.each([
    ["a retry", { retryPolicy: { maxAttempts: 2, ...RETRY } }, (call) => call.emit("error", { code: 14 })],
    ["a hedged attempt", { hedgingPolicy: { maxAttempts: 2, hedgingDelay: "0.05s" } }, () => {}],
  ])("%s reads the history from its start, and the stream goes on", async (_, policy, abandon) => {
    let attempts = 0;
    const handler = (call) => (++attempts === 1 ? call.once("data", () => abandon(call)) : echoHandlers.sync(call));
    const config = JSON.stringify({ methodConfig: [{ name: [{ service: "test.Echo" }], ...policy }] });
    const { client } = await start({ sync: handler }, { "grpc.service_config": config });
    const call = client.sync();
    for (const message of NOTES.slice(0, 20)) call.write(message);
    await once(call, "metadata");
    for (const message of NOTES.slice(20)) call.write(message);
    expect(await call.end().toArray()).toEqual(NOTES);
    expect(attempts).toBe(2);
  });

  test("streams in a row share one pair of contexts on each side, however they end", async () => {
    let closed = 0;
    const handler = (call) => {
      call.on("close", () => closed++);
      call.on("data", (message) =>
        message.count ? call.emit("error", { code: status.ABORTED }) : call.write(message),
      );
      call.on("end", () => call.end());
    };
    const { client, memory } = await start({ sync: handler });
    const endings = [(call) => call.end(), (call) => call.cancel(), (call) => call.write({ count: 1 })];
    for (const [index, end] of [...endings, ...endings].entries()) {
      const call = client.sync().on("error", () => {});
      call.write(NOTES[0]);
      await once(call, "data");
      await new Promise((resolve) => end(call.on("status", resolve)));
      await vi.waitFor(() => expect(closed).toBe(index + 1), 10_000);
    }
    expect(memory()).toEqual(Array(2).fill((1216 + 608) * KIB));
    await vi.waitFor(() => expect(memory()).toEqual([0, 0]), 15_000);
  });

  describe.each<[string, number, (writer: ReturnType<typeof libzstdWriter>) => Uint8Array[]]>([
    ["a bomb", status.RESOURCE_EXHAUSTED, ({ write }) => [write(Buffer.alloc(64 * MIB))]],
    ["a cut block", status.INTERNAL, ({ write }) => [write(note(TEXT)).subarray(0, -1)]],
    [
      "a frame abandoned in mid-block",
      status.INTERNAL,
      ({ write }) => [write(noise(900)).subarray(0, 20), libzstdWriter().end(note(TEXT))],
    ],
    [
      "an oversized window",
      status.RESOURCE_EXHAUSTED,
      ({ end }) => [Buffer.concat([end(), libzstdWriter({ windowLog: 21 }).write(note(TEXT))])],
    ],
  ])("%s", (_, code, payloadsAfterFirst) => {
    function body(): Buffer {
      const writer = libzstdWriter();
      return Buffer.concat(
        [writer.write(note("first")), ...payloadsAfterFirst(writer)].map((bytes) => frame(1, bytes)),
      );
    }

    /** Runs `disturb` in the middle of a stream on the same compressor, which must not notice. */
    async function besideAnotherStream(disturb) {
      const { registry } = side();
      const address = await serve({}, { registry });
      const bystander = connect(address, { registry, ...STREAM }).sync();
      bystander.write(NOTES[0]);
      await once(bystander, "readable");
      await disturb({ address, registry });
      expect(await sync(connect(address, { registry, ...STREAM }), NOTES)).toEqual(NOTES);
      expect(await bystander.end(NOTES[1]).toArray()).toEqual(NOTES.slice(0, 2));
    }

    test("fails its call on a server, and no other", () =>
      besideAnotherStream(async ({ address }) => {
        expect((await bareCall(address, HEADERS, body(), "Upload")).code).toBe(code);
      }));

    test("fails its call on a client, and no other", () =>
      besideAnotherStream(async ({ registry }) => {
        const { address } = await bareServer(() => ({ headers: HEADERS, body: body() }));
        expect((await failureOf(download(connect(address, { registry }), {}))).code).toBe(code);
      }));
  });
});
