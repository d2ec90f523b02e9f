import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { callContentSubtype, useCompressor } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { describe, expect, onTestFinished, test } from "vitest";
import { loadQuakes, QUAKES_PROTO } from "../../examples/quakes/records.js";
import { wiretap } from "../support/bare.js";
import * as echo from "../support/echo.js";

const { connect, connectStock, download, serve, serveStock, sync, TEXT, unary, upload } = echo;

const SMALL = { text: TEXT, data: Buffer.from([0, 255, 7]) };
/** Large enough for the workers, in both directions. */
const LARGE = { text: TEXT.repeat(600) };

async function expectAllKindsToWork(client, options) {
  for (const message of [SMALL, LARGE]) {
    expect(await unary(client, message, options)).toEqual(message);
    expect(await upload(client, [message, SMALL], options)).toEqual({ text: message.text + TEXT, count: 2 });
    const replies = await download(client, { ...message, count: 3 }, options);
    expect(replies.map(({ text, count = 0 }) => [text, count])).toEqual([0, 1, 2].map((n) => [message.text, n]));
    expect(await sync(client, [message, SMALL, message], options)).toEqual([message, SMALL, message]);
  }
}

describe.each(["proto", "json"])("under %s", (codec) => {
  test.each(["identity", "gzip", "deflate", "zstd"])("all four call kinds round-trip with %s", async (compressor) => {
    const { address, calls } = await wiretap(await serve());
    await expectAllKindsToWork(connect(address), { ...callContentSubtype(codec), ...useCompressor(compressor) });
    expect(calls).toHaveLength(8);
    for (const { headers, frames } of calls.flatMap(({ request, response }) => [request, response])) {
      expect(headers).toMatchObject({ "content-type": `application/grpc+${codec}`, "grpc-encoding": compressor });
      expect(new Set(frames.map(({ flag }) => flag))).toEqual(new Set([compressor === "identity" ? 0 : 1]));
    }
  });
});

test.each([
  ["loadProto", loadProto, {}],
  ["loadProto with options", loadProto, { keepCase: true, longs: String, defaults: true, oneofs: true }],
  ["proto-loader", loadSync, {}],
  ["proto-loader with options", loadSync, { longs: Number, defaults: true }],
])("handlers see the same objects under json as under proto, with %s", async (_, load, options) => {
  const definition = load(QUAKES_PROTO, options);
  const { Quakes } = grpc.loadPackageDefinition(definition).usgs;
  const registry = echo.registryWith();
  registry.registerCodec(protoJson(definition));
  const seen = [];
  const server = createServer({ registry });
  server.addService(Quakes.service, { echo: (call, reply) => reply(null, seen[seen.push(call.request) - 1]) });
  const client = new Quakes(await echo.listen(server), grpc.credentials.createInsecure(), clientOptions({ registry }));
  onTestFinished(() => client.close());
  // proto-loader writes a zero that proto3 would leave out, and ProtoJSON does leave it out.
  const withoutZeros = (_, value) => (value === 0 ? undefined : value);
  const batch = JSON.parse(JSON.stringify({ quakes: loadQuakes().slice(0, 100) }, withoutZeros));
  const call = (subtype) =>
    new Promise((resolve, reject) => {
      client.echo(batch, callContentSubtype(subtype), (error, reply) => (error ? reject(error) : resolve(reply)));
    });
  const [protoReply, jsonReply] = [await call("proto"), await call("json")];
  expect(seen[0].quakes).toHaveLength(100);
  expect(seen[1]).toStrictEqual(seen[0]);
  expect(jsonReply).toStrictEqual(protoReply);
});

test("a stock client talks to our server, and reads its compressed replies", async () => {
  const { address, calls } = await wiretap(await serve({}, { responseCompressors: ["zstd", "gzip"] }));
  await expectAllKindsToWork(connectStock(address, { "grpc.default_compression_algorithm": 1 }));
  expect(calls[0].request.headers["grpc-accept-encoding"]).toBe("identity,deflate,gzip");
  expect(calls[0].response.headers["grpc-encoding"]).toBe("gzip");
});

test("our client talks to a stock server, which stays stock", async () => {
  await serve();
  const { address, calls } = await wiretap(await serveStock());
  await expectAllKindsToWork(connect(address, useCompressor("gzip")));
  expect(calls[0].request.frames[0].flag).toBe(1);
  expect(calls[0].response.headers).toMatchObject({
    "content-type": "application/grpc+proto",
    "grpc-encoding": "identity",
  });
});

test("a stock client that shares our client's channel stays stock", async () => {
  const { address, calls } = await wiretap(await serve());
  const ours = connect(address, useCompressor("zstd"));
  await unary(ours, SMALL);
  await unary(connectStock("", { channelOverride: ours.getChannel() }), SMALL);
  expect(calls.map(({ request }) => request.headers["grpc-encoding"])).toEqual(["zstd", undefined]);
});

test("concurrent calls never see each other's options, and no result is overwritten by a later one", async () => {
  const { address, calls } = await wiretap(await serve());
  const client = connect(address);
  const variants = ["proto", "json"].flatMap((codec) =>
    [["identity"], ["deflate", 1], ["deflate", 9], ["gzip", 6], ["zstd", 3]].map(([name, level]) => ({
      codec,
      name,
      level,
    })),
  );
  const messages = Array.from({ length: 100 }, (_, i) => ({ data: Buffer.alloc(i % 3 ? 300 : 300_000, i) }));
  const replies = await Promise.all(
    messages.map((message, i) => {
      const { codec, name, level } = variants[i % variants.length];
      const metadata = new grpc.Metadata();
      metadata.set("index", `${i}`);
      return unary(
        client,
        message,
        { ...callContentSubtype(codec), ...useCompressor(name, level && { level }) },
        metadata,
      );
    }),
  );
  expect(replies.filter(({ data }, i) => !data.equals(messages[i].data))).toHaveLength(0);
  for (const { request } of calls) {
    const { codec, name, level } = variants[request.headers.index % variants.length];
    expect(request.headers).toMatchObject({ "content-type": `application/grpc+${codec}`, "grpc-encoding": name });
    if (name === "deflate") expect(request.frames[0].payload[1] >> 6).toBe(level === 9 ? 3 : 0);
  }
});
