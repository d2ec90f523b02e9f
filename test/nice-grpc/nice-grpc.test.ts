import { execFileSync } from "node:child_process";
import { gunzipSync, inflateSync } from "node:zlib";
import * as grpc from "@grpc/grpc-js";
import { callContentSubtype, createEncoder, messageType, uncompressed, useCompressor } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { contentSubtypeOf, setSendCompressor } from "grpc-encoding/grpc-js";
import { createClientFactory, createServer } from "grpc-encoding/nice-grpc";
import * as nice from "nice-grpc";
import protobuf from "protobufjs";
import { describe, expect, onTestFinished, test } from "vitest";
import { dictionaryWithId } from "../compressors/zstd-dict/fixtures.js";
import { note, wiretap } from "../support/bare.js";
import { definition, ECHO_PROTO, Echo, failureOf, registryWith, serve, serveStock, TEXT } from "../support/echo.js";

const registry = registryWith();
const NoteType = protobuf.loadSync(ECHO_PROTO).lookupType("test.Note");

/** The shape of ts-proto's `generic-definitions`. The nice-grpc example runs on generated code. */
const generic = {
  name: "Echo",
  fullName: "test.Echo",
  methods: Object.fromEntries(
    Object.entries(Echo.service).map(([name, { requestStream, responseStream }]) => {
      const type = {
        $type: "test.Note",
        encode: (value) => NoteType.encode(value),
        decode: (bytes) => NoteType.decode(bytes),
      };
      const options = { idempotencyLevel: "IDEMPOTENT" };
      return [name, { name, requestStream, responseStream, requestType: type, responseType: type, options }];
    }),
  ),
};

const handlers = {
  Unary: async (request) => request,
  Upload: async (requests) => ({ text: (await textsOf(requests)).join("") }),
  async *Download(request) {
    for (let count = 0; count < request.count; count++) yield request;
  },
  Sync: (requests) => requests,
};

async function textsOf(messages) {
  const texts = [];
  for await (const { text } of messages) texts.push(text);
  return texts;
}

async function* streamOf(...messages) {
  yield* messages;
}

async function listening(server) {
  onTestFinished(() => server.forceShutdown());
  return `127.0.0.1:${await server.listen("127.0.0.1:0")}`;
}

function channelTo(address, options = {}) {
  const channel = nice.createChannel(address, undefined, options);
  onTestFinished(() => channel.close());
  return channel;
}

describe.each([
  ["a grpc-js definition", Echo.service],
  ["a ts-proto definition", generic],
])("with %s", (_, service) => {
  async function start(
    overrides = {},
    server = createServer({ registry }),
    factory = createClientFactory({ registry }),
  ) {
    server.add(service, { ...handlers, ...overrides });
    const { address, calls } = await wiretap(await listening(server));
    return { client: factory.create(service, channelTo(address)), calls };
  }

  test("every kind of call takes a subtype and a compressor", async () => {
    const { client, calls } = await start();
    const options = { ...callContentSubtype("json"), ...useCompressor("gzip") };
    const message = { text: TEXT, count: 2 };
    expect((await client.Unary(message, options)).text).toBe(TEXT);
    expect((await client.Upload(streamOf(message, message), options)).text).toBe(TEXT + TEXT);
    expect(await textsOf(client.Download(message, options))).toEqual([TEXT, TEXT]);
    expect(await textsOf(client.Sync(streamOf(message, message), options))).toEqual([TEXT, TEXT]);
    expect(calls).toHaveLength(4);
    for (const { headers, frames } of calls.flatMap(({ request, response }) => [request, response])) {
      expect(headers).toMatchObject({ "content-type": "application/grpc+json", "grpc-encoding": "gzip" });
      expect(JSON.parse(gunzipSync(frames[0].payload).toString()).text).toContain(TEXT);
    }
  });

  test("requestCompressors finds a stock server's gzip, from the first call of each kind", async () => {
    const { address, calls } = await wiretap(await serveStock());
    const factory = createClientFactory({ registry, requestCompressors: ["zstd", "gzip"] });
    const fresh = () => factory.create(service, channelTo(address));
    const message = { text: TEXT, count: 2 };
    expect((await fresh().Unary(message)).text).toBe(TEXT);
    expect(await textsOf(fresh().Download(message))).toEqual([TEXT, TEXT]);
    expect((await fresh().Upload(streamOf(message, message))).text).toBe(TEXT + TEXT);
    expect(await textsOf(fresh().Sync(streamOf(message, message)))).toEqual([TEXT, TEXT]);
    const encodings = calls.map(({ request }) => request.headers["grpc-encoding"]);
    expect(encodings).toEqual(["zstd", "zstd", "zstd", "gzip", "zstd", "gzip"]);
  });

  test("calls that start together each keep their own options and messages", async () => {
    const { client, calls } = await start();
    const names = Array.from({ length: 30 }, (_, i) => ["gzip", "deflate", "identity"][i % 3]);
    const replies = await Promise.all(
      names.map((name, i) =>
        client.Unary({ text: TEXT + i }, { ...useCompressor(name), metadata: nice.Metadata({ index: `${i}` }) }),
      ),
    );
    expect(replies.map(({ text }) => text)).toEqual(names.map((_, i) => TEXT + i));
    const decoders = { gzip: gunzipSync, deflate: inflateSync, identity: (bytes) => bytes };
    for (const { headers, frames } of calls.map(({ request }) => request)) {
      expect(headers["grpc-encoding"]).toBe(names[headers.index]);
      expect(decoders[names[headers.index]](frames[0].payload)).toEqual(note(TEXT + headers.index));
    }
  });

  test("a client's middleware sees plain messages, can choose the compressor, and can call again", async () => {
    const factory = createClientFactory({ registry }).use(async function* (call, options) {
      await new Promise(setImmediate);
      expect(call.request).toEqual({ text: TEXT });
      yield* call.next(call.request, { ...options, ...useCompressor("deflate") });
      return yield* call.next(call.request, options);
    });
    const { client, calls } = await start({}, undefined, factory);
    await client.Unary({ text: TEXT }, useCompressor("gzip"));
    expect(calls.map(({ request }) => request.headers["grpc-encoding"])).toEqual(["deflate", "gzip"]);
  });

  test("a server's middleware and handlers reach the call, and see only the client's metadata", async () => {
    const server = createServer({ registry }).use((call, context) => {
      setSendCompressor(context.grpcCall, "deflate");
      return call.next(call.request, context);
    });
    const Unary = async (_, { grpcCall, metadata }) => ({
      text: `${contentSubtypeOf(grpcCall)} ${[...metadata].map(([key]) => key).sort()} ${TEXT}`,
    });
    const { client, calls } = await start({ Unary }, server);
    const { text } = await client.Unary({}, { ...callContentSubtype("json"), metadata: nice.Metadata({ a: "b" }) });
    expect(text).toBe(`json a,user-agent ${TEXT}`);
    expect(calls[0].response.headers["grpc-encoding"]).toBe("deflate");
  });

  test("uncompressed and prepared messages work on both sides, and one of another type fails the call", async () => {
    const prepared = await createEncoder(messageType(definition["test.Note"])).prepare({ text: TEXT });
    const other = await createEncoder(messageType(definition["test.Other"])).prepare({ number: 1 });
    const { client, calls } = await start({
      Sync: () => streamOf(prepared, uncompressed({ text: TEXT })),
      Unary: async () => other,
    });
    const requests = streamOf(uncompressed(prepared), prepared);
    await client.Upload(requests, useCompressor("gzip"));
    expect(calls[0].request.frames.map(({ flag }) => flag)).toEqual([0, 1]);
    expect(await textsOf(client.Sync(streamOf(), useCompressor("gzip")))).toEqual([TEXT, TEXT]);
    expect(calls[1].response.frames.map(({ flag }) => flag)).toEqual([1, 0]);
    for (const request of [other, {}]) {
      expect(await failureOf(client.Unary(request))).toMatchObject({
        code: 13,
        details: expect.stringContaining("test.Other"),
      });
    }
  });

  test("a bad name fails the call before anything is sent, and an abort is still an AbortError", async () => {
    const { client, calls } = await start({ Unary: () => new Promise(() => {}) });
    const failure = await failureOf(client.Unary({}, useCompressor("lz4")));
    expect(failure).toBeInstanceOf(nice.ClientError);
    expect(failure).toMatchObject({ code: grpc.status.INTERNAL, details: expect.stringContaining('"lz4"') });
    expect((await failureOf(client.Unary({}, { signal: AbortSignal.abort() }))).name).toBe("AbortError");
    expect(calls).toEqual([]);
    expect((await failureOf(client.Unary({}, { signal: AbortSignal.timeout(20) }))).name).toMatch(/Abort|Timeout/);
  });
});

test("middleware still sees the options of a ts-proto method, and default call options apply", async () => {
  const { address, calls } = await wiretap(await serveStock());
  const seen = [];
  const factory = createClientFactory().use((call, options) => {
    seen.push(call.method.options);
    return call.next(call.request, options);
  });
  await factory.create(generic, channelTo(address), { Unary: useCompressor("gzip") }).Unary({ text: TEXT });
  expect(seen).toEqual([{ idempotencyLevel: "IDEMPOTENT" }]);
  expect(gunzipSync(calls[0].request.frames[0].payload)).toEqual(note(TEXT));
});

test("the schemas of loadProto's definitions reach the codec, also through `with`", async () => {
  const schemaless = registryWith();
  schemaless.registerCodec(protoJson([]));
  const server = createServer({ registry: schemaless });
  server.with((call, context) => call.next(call.request, context)).add(Echo.service, handlers);
  const client = createClientFactory({ registry: schemaless }).create(Echo.service, channelTo(await listening(server)));
  expect(await client.Unary({ text: "a" }, callContentSubtype("json"))).toEqual({ text: "a" });
});

test("a request is sent again without a dictionary that the server lacks", async () => {
  const dictionaries = new DictionaryStore();
  dictionaries.add(dictionaryWithId(7), { category: "notes" });
  const { address, calls } = await wiretap(
    await serve({}, { registry: registryWith(zstdDict({ dictionaries: new DictionaryStore() })) }),
  );
  const factory = createClientFactory({ registry: registryWith(zstdDict({ dictionaries })) });
  const client = factory.create(Echo.service, channelTo(address));
  expect(await client.Unary({ text: TEXT }, useCompressor("zstd-dict", { category: "notes" }))).toEqual({ text: TEXT });
  expect(calls.map(({ request }) => request.headers["encoding-dictionary"])).toEqual([
    expect.stringMatching(/^7-/),
    undefined,
  ]);
});

test("the limits in the channel's and the server's options hold after decompression", async () => {
  const limit = { "grpc.max_receive_message_length": 200 };
  const server = createServer({}, limit);
  server.add(Echo.service, handlers);
  const factory = createClientFactory(useCompressor("gzip"));
  for (const channel of [channelTo(await listening(server)), channelTo(await serve(), limit)]) {
    expect((await failureOf(factory.create(Echo.service, channel).Unary({ text: TEXT }))).code).toBe(8);
  }
});

test("listen leaves grpc-js as it was, even when it fails, and stock nice-grpc is untouched", async () => {
  const { addService } = grpc.Server.prototype;
  const servers = [createServer(), createServer({ responseCompressors: ["lz4"] }), nice.createServer()];
  for (const server of servers) server.add(Echo.service, handlers);
  const started = [...servers, createServer()].map(listening);
  expect(grpc.Server.prototype.addService).toBe(addService);
  const [ours, invalid, stock, empty] = await Promise.allSettled(started);
  expect(invalid.reason.message).toContain('"lz4"');
  expect(empty.status).toBe("fulfilled");
  for (const [{ value }, encoding] of [
    [ours, "gzip"],
    [stock, "identity"],
  ]) {
    const { address, calls } = await wiretap(value);
    const channel = channelTo(address, { "grpc.default_compression_algorithm": grpc.compressionAlgorithms.gzip });
    expect(await nice.createClient(Echo.service, channel).Unary({ text: TEXT })).toEqual({ text: TEXT });
    expect(calls[0].response.headers["grpc-encoding"]).toBe(encoding);
  }
});

test("a server with two services encodes both", async () => {
  const second = { Unary: { ...Echo.service.Unary, path: "/test.Second/Unary" } };
  const server = createServer({ registry });
  for (const service of [Echo.service, second])
    server.add(service, { ...handlers, Unary: async (_, { grpcCall }) => ({ text: contentSubtypeOf(grpcCall) }) });
  const channel = channelTo(await listening(server));
  for (const service of [Echo.service, second]) {
    const client = createClientFactory({ registry }).create(service, channel);
    expect(await client.Unary({}, callContentSubtype("json"))).toEqual({ text: "json" });
  }
});

test("listen rejects, and leaves nothing listening, if nice-grpc has another copy of grpc-js", () => {
  const program = `
    require("nice-grpc");
    for (const path of Object.keys(require.cache)) if (path.includes("grpc-js")) delete require.cache[path];
    const server = require("grpc-encoding/nice-grpc").createServer();
    server.add({ unary: { path: "/test.Echo/Unary" } }, { unary() {} });
    server.listen("127.0.0.1:0").catch((error) => console.log(error.message));`;
  expect(execFileSync(process.execPath, ["-e", program], { timeout: 20_000 }).toString()).toContain("npm dedupe");
});
