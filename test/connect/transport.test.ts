import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import { dirname } from "node:path";
import { gunzipSync } from "node:zlib";
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { Code, createClient, createContextKey, createContextValues } from "@connectrpc/connect";
import {
  compressionGzip,
  connectNodeAdapter,
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
} from "@connectrpc/connect-node";
import { callContentSubtype, useCompressor } from "grpc-encoding";
import { gzip } from "grpc-encoding/compressors/gzip";
import { zstd } from "grpc-encoding/compressors/zstd";
import { DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { contextWith, createTransport, toConnectCompression } from "grpc-encoding/connect";
import { describe, expect, onTestFinished, test } from "vitest";
import { decompress as unzstd } from "zstd-napi";
import { buf } from "../codecs/fixtures.js";
import { dictionaryWithId, libzstdDecode } from "../compressors/zstd-dict/fixtures.js";
import { note, wiretap } from "../support/bare.js";
import { connect, ECHO_PROTO, failureOf, registryWith, serve, sync, TEXT, unary } from "../support/echo.js";

const descriptors = buf("build", dirname(ECHO_PROTO), "--as-file-descriptor-set", "-o", "-");
const Echo = createFileRegistry(fromBinary(FileDescriptorSetSchema, descriptors)).getService("test.Echo");

const dictionaries = new DictionaryStore();
dictionaries.add(dictionaryWithId(1), { category: "notes", namespace: "eu" });
dictionaries.add(dictionaryWithId(2), { category: "notes", namespace: "us" });
const withDictionaries = zstdDict({ dictionaries });
const registry = registryWith(withDictionaries);
const EU = { category: "notes", namespace: "eu" };

/** A connect-node server, and the connections that it has had. */
async function serveConnect(acceptCompression, createServer = http2.createServer) {
  const routes = (router) => router.service(Echo, { unary: (request) => request, sync: (requests) => requests });
  const server = createServer(connectNodeAdapter({ routes, acceptCompression, compressMinBytes: 0 }));
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket));
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { address: `127.0.0.1:${server.address().port}`, sockets };
}

function connectClient(address, options = {}, encoding = {}, create = createGrpcTransport) {
  return createClient(
    Echo,
    createTransport(create, { baseUrl: `http://${address}`, ...options }, { registry, ...encoding }),
  );
}

const using = (name, options = undefined) => ({ contextValues: contextWith(useCompressor(name, options)) });

describe.each([
  ["proto", note(TEXT)],
  ["json", Buffer.from(JSON.stringify({ text: TEXT }))],
])("under %s", (subtype, marshalled) => {
  describe.each([
    ["gzip", undefined, gzip(), gunzipSync],
    ["zstd", { level: 1 }, zstd(), unzstd],
    ["zstd-dict", EU, withDictionaries, (payload) => libzstdDecode(payload, dictionaryWithId(1))],
  ])("and %s", (name, options, compressor, decode) => {
    /** A unary call and then a stream of two messages, all compressed in both directions. */
    function expectOnWire(calls) {
      const sides = calls.flatMap(({ request, response }) => [request, response]);
      for (const { headers } of sides) {
        expect(headers).toMatchObject({ "content-type": `application/grpc+${subtype}`, "grpc-encoding": name });
      }
      const seen = sides.flatMap(({ frames }) => frames).map(({ flag, payload }) => [flag, decode(payload)]);
      expect(seen).toEqual(Array(6).fill([1, marshalled]));
    }

    test("a connect-node client calls our server", async () => {
      const { address, calls } = await wiretap(await serve({}, { registry }));
      const client = connectClient(address, { useBinaryFormat: subtype === "proto", compressMinBytes: 0 });
      expect((await client.unary({ text: TEXT }, using(name, options))).text).toBe(TEXT);
      const requests = (async function* () {
        yield* [{ text: TEXT }, { text: TEXT }];
      })();
      for await (const { text } of client.sync(requests, using(name, options))) expect(text).toBe(TEXT);
      expectOnWire(calls);
    });

    test("our client calls a connect-node server", async () => {
      const server = await serveConnect([toConnectCompression(compressor, options)]);
      const { address, calls } = await wiretap(server.address);
      const client = connect(address, { registry, ...callContentSubtype(subtype), ...useCompressor(name, options) });
      expect(await unary(client, { text: TEXT })).toEqual({ text: TEXT });
      expect(await sync(client, [{ text: TEXT }, { text: TEXT }])).toEqual([{ text: TEXT }, { text: TEXT }]);
      expectOnWire(calls);
    });
  });
});

test("calls that start together each use their own dictionary", async () => {
  const { address, calls } = await wiretap(await serve({}, { registry }));
  const client = connectClient(address, { compressMinBytes: 0 });
  const call = (namespace, id) =>
    client.unary({ text: TEXT }, { ...using("zstd-dict", { category: "notes", namespace }), headers: { id } });
  await Promise.all([call("eu", "1"), call("us", "2"), call("eu", "1")]);
  expect(calls).toHaveLength(3);
  for (const { request, response } of calls) {
    const dictionary = dictionaryWithId(Number(request.headers.id));
    for (const { frames } of [request, response])
      expect(libzstdDecode(frames[0].payload, dictionary)).toEqual(note(TEXT));
  }
});

test("a call's compressor comes first, then the transport's, then sendCompression", async () => {
  const { address, calls } = await wiretap(await serve());
  const withDefault = connectClient(address, { sendCompression: compressionGzip }, useCompressor("zstd"));
  await withDefault.unary({}, using("deflate"));
  await withDefault.unary({}, using("identity"));
  await withDefault.unary({});
  await connectClient(address, { sendCompression: compressionGzip, acceptCompression: [compressionGzip] }).unary({});
  const sent = calls.map(({ request: { headers } }) => [headers["grpc-encoding"], headers["grpc-accept-encoding"]]);
  expect(sent).toEqual([
    ["deflate", "deflate,gzip,zstd,zstd-dict"],
    [undefined, "gzip,deflate,zstd,zstd-dict"],
    ["zstd", "zstd,gzip,deflate,zstd-dict"],
    ["gzip", "gzip"],
  ]);
});

test("a bad name or option is Internal, before anything is sent", async () => {
  const { address, calls } = await wiretap(await serve());
  const client = connectClient(address);
  expect(await failureOf(client.unary({}, using("lz4")))).toMatchObject({
    code: Code.Internal,
    message: expect.stringContaining('"lz4"'),
  });
  expect(await failureOf(client.unary({}, using("gzip", { level: 99 })))).toMatchObject({
    code: Code.Internal,
    message: expect.stringContaining("level"),
  });
  expect(calls).toEqual([]);
});

test.each([
  ["gRPC", createGrpcTransport, "2", http2.createServer],
  ["gRPC-Web", createGrpcWebTransport, "2", http2.createServer],
  ["Connect", createConnectTransport, "2", http2.createServer],
  ["Connect", createConnectTransport, "1.1", http.createServer],
])("calls over %s share one connection (%#)", async (_, create, httpVersion, createServer) => {
  const { address, sockets } = await serveConnect([toConnectCompression(zstd()), compressionGzip], createServer);
  const client = connectClient(address, { httpVersion, compressMinBytes: 0 }, {}, create);
  for (const name of ["zstd", "gzip", "zstd"]) {
    const answered = [];
    const onHeader = (headers) => answered.push(headers.get("grpc-encoding") ?? headers.get("content-encoding"));
    expect((await client.unary({ text: TEXT }, { ...using(name), onHeader })).text).toBe(TEXT);
    expect(answered).toEqual([name]);
  }
  expect(sockets).toHaveLength(1);
});

test("contextWith keeps the values that it is given", () => {
  const key = createContextKey("absent");
  expect(contextWith(useCompressor("gzip"), createContextValues().set(key, "kept")).get(key)).toBe("kept");
});
