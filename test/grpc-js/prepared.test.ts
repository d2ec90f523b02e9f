import { once } from "node:events";
import { gunzipSync } from "node:zlib";
import * as grpc from "@grpc/grpc-js";
import { callContentSubtype, createEncoder, forceCodec, uncompressed, useCompressor } from "grpc-encoding";
import { plainJson } from "grpc-encoding/codecs/json";
import { raw } from "grpc-encoding/codecs/raw";
import { encoderOf, requestType, responseType, setSendCompressor } from "grpc-encoding/grpc-js";
import { expect, test, vi } from "vitest";
import { bareServer, note, wiretap } from "../support/bare.js";
import * as echo from "../support/echo.js";
import { Counter, probe } from "../support/plug-ins.js";

const { connect, download, Echo, failureOf, Note, registryWith, serve, TEXT, unary } = echo;
const MESSAGE = { text: TEXT };
const registry = registryWith();

test("a client's encoder has the call's encoding, and its frame is what is sent", async () => {
  const { address, requests } = await bareServer(() => ({ trailersOnly: { "grpc-status": 1 } }));
  const call = connect(address, useCompressor("gzip")).upload(callContentSubtype("json"), () => {});
  const prepared = await encoderOf(call).prepare(MESSAGE);
  await once(call.end(prepared), "status");
  expect(requests[0].frames).toEqual([{ flag: 1, payload: Buffer.from(prepared.frame.subarray(5)) }]);
  expect(JSON.parse(gunzipSync(requests[0].frames[0].payload))).toEqual(MESSAGE);
});

test("a server's encoder follows setSendCompressor, and a PreparedMsg can be a unary reply", async () => {
  const unaryHandler = async (call, reply) => {
    const encoder = encoderOf(call);
    setSendCompressor(call, "gzip");
    const prepared = await encoder.prepare(call.request);
    reply(gunzipSync(prepared.frame.subarray(5)).equals(note(TEXT)) ? null : { code: 2 }, prepared.asMessage());
  };
  expect(await unary(connect(await serve({ unary: unaryHandler }), useCompressor("zstd")), MESSAGE)).toEqual(MESSAGE);
});

test("the encoder of a call with bad options rejects with their failure", async () => {
  const call = connect(await serve()).upload(useCompressor("lz4"), () => {});
  await expect(encoderOf(call).prepare(MESSAGE)).rejects.toThrow('"lz4"');
});

test("one PreparedMsg on 100 streams is marshalled once, and compressed once per encoding", async () => {
  const [first, second] = [probe({ name: "first" }), probe({ name: "second" })];
  const shared = registryWith(first, second);
  const type = responseType(Echo.service.Download);
  const toBinary = vi.fn(type.toBinary);
  const message = { text: TEXT.repeat(20) };
  const prepared = await createEncoder({ ...type, toBinary }, { registry: shared, ...useCompressor("first") }).prepare(
    message,
  );
  const broadcast = (call) => {
    setSendCompressor(call, call.request.text);
    call.write(prepared);
    call.end();
  };
  const client = connect(await serve({ download: broadcast }, { registry: shared }), { registry: shared });
  const names = Array.from({ length: 100 }, (_, i) => ["first", "second", "identity"][i % 3]);
  const replies = await Promise.all(names.map((text) => download(client, { text })));
  expect(replies).toEqual(Array(100).fill([message]));
  expect(toBinary).toHaveBeenCalledTimes(1);
  expect([first, second].map(({ counters }) => counters[Counter.WORKER] + counters[Counter.MAIN])).toEqual([1, 1]);
});

const encodings = [
  {},
  useCompressor("gzip"),
  { ...callContentSubtype("json"), ...useCompressor("zstd") },
  { ...forceCodec(plainJson()), ...useCompressor("deflate") },
];

test.each([MESSAGE, { text: TEXT.repeat(100) }])(
  "on a call with another encoding it is encoded again (%#)",
  async (message) => {
    const client = connect(await serve());
    for (const preparedWith of encodings) {
      const prepared = await createEncoder(requestType(Echo.service.Unary), { registry, ...preparedWith }).prepare(
        message,
      );
      for (const sentWith of encodings) expect(await unary(client, prepared, sentWith)).toEqual(message);
    }
  },
);

test("compressors of one name are told apart by instance", async () => {
  const constant = (byte) => registryWith({ name: "same", compress: () => Buffer.of(byte), decompress: (b) => b });
  const prepared = await createEncoder(Note, { registry: constant(1), ...useCompressor("same") }).prepare(MESSAGE);
  const { address, requests } = await bareServer();
  await unary(connect(address, { registry: constant(2), ...useCompressor("same") }), prepared);
  expect(requests[0].frames[0].payload).toEqual(Buffer.of(2));
});

test("and so are the options of a compressor that cannot resolve them", async () => {
  const custom = registryWith({ name: "keyed", compress: (_, { key }) => Buffer.from(key), decompress: (b) => b });
  const prepared = await createEncoder(Note).prepare(MESSAGE);
  const { address, requests } = await bareServer();
  const client = connect(address, { registry: custom });
  for (const key of ["a", "b", [1], [2]]) await unary(client, prepared, useCompressor("keyed", { key }));
  expect(requests.map(({ frames }) => frames[0].payload[0])).toEqual([97, 98, 1, 2]);
});

test("opaque bytes are sent only under their own codec's name", async () => {
  const client = connect(await serve());
  const prepare = (name) => createEncoder(Note, forceCodec(raw(name))).prepare(note(TEXT));
  expect(await unary(client, await prepare("proto"))).toEqual(MESSAGE);
  expect((await failureOf(unary(client, await prepare("other")))).details).toContain(
    '"other" cannot be sent as "proto"',
  );
});

test("one of another message type fails the call with INTERNAL, on either side", async () => {
  const other = await createEncoder(echo.definition["test.Other"]).prepare({ number: 1 });
  const client = connect(await serve({ unary: (_, reply) => reply(null, other) }));
  for (const request of [other, MESSAGE]) {
    const error = await failureOf(unary(client, request));
    expect(error).toMatchObject({
      code: grpc.status.INTERNAL,
      details: expect.stringMatching(/test.Other.*test.Note/),
    });
  }
});

test("one that was not awaited fails the call, on either side", async () => {
  const pending = createEncoder(Note).prepare(MESSAGE);
  const client = connect(await serve({ unary: (_, reply) => reply(null, pending) }));
  for (const request of [pending, uncompressed(pending), MESSAGE]) {
    expect((await failureOf(unary(client, request))).details).toContain("await it first");
  }
});

test("uncompressed sticks to it, and leaves the original as it was", async () => {
  const encoder = createEncoder(Note, useCompressor("gzip"));
  const prepared = await encoder.prepare(MESSAGE);
  const { address, calls } = await wiretap(await serve());
  const messages = [await encoder.prepare(uncompressed(MESSAGE)), uncompressed(prepared), prepared];
  expect(await echo.sync(connect(address, useCompressor("zstd")), messages)).toEqual([MESSAGE, MESSAGE, MESSAGE]);
  expect(calls[0].request.frames.map(({ flag }) => flag)).toEqual([0, 0, 1]);
  expect(messages.map(({ frame }) => frame[0])).toEqual([0, 0, 1]);
});

test("a call that is cancelled does not take the shared frame from the others", async () => {
  const shared = registryWith(probe());
  const message = { text: `sleep 100 ${TEXT.repeat(10)}` };
  const prepared = await createEncoder(Note).prepare(message);
  const client = connect(await serve({}, { registry: shared }), { registry: shared, ...useCompressor("probe") });
  const cancelled = client.unary(prepared, () => {});
  const kept = unary(client, prepared);
  cancelled.cancel();
  expect(await kept).toEqual(message);
});
