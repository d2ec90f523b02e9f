import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { constants } from "node:http2";
import { gunzipSync, gzipSync, inflateSync } from "node:zlib";
import * as grpc from "@grpc/grpc-js";
import { callContentSubtype, forceCodec, uncompressed, useCompressor } from "grpc-encoding";
import { plainJson } from "grpc-encoding/codecs/json";
import { clientOptions, metadataWith } from "grpc-encoding/grpc-js";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { bareServer, frame, note } from "../support/bare.js";
import { connect, download, failureOf, TEXT, unary, upload } from "../support/echo.js";

const { INTERNAL, RESOURCE_EXHAUSTED, UNIMPLEMENTED } = grpc.status;
const MESSAGE = { text: TEXT };
const GZIPPED = frame(1, gzipSync(note(TEXT)));
const GZIP = { "grpc-encoding": "gzip" };

/** The request that one unary call puts on the wire. */
async function sent({ client = {}, base = {}, call = {}, message = MESSAGE, metadata, reply = note("ok") }) {
  const { address, requests } = await bareServer(() => ({ body: frame(0, reply) }));
  await unary(connect(address, client, base), message, call, metadata);
  return requests[0];
}

describe("requests", () => {
  test("with nothing configured they are application/grpc, uncompressed", async () => {
    const { headers, frames } = await sent({ message: { text: "Packt" } });
    expect(headers).toMatchObject({
      "content-type": "application/grpc",
      "grpc-accept-encoding": "identity,gzip,deflate,zstd",
      "accept-encoding": "identity",
    });
    expect(headers["grpc-encoding"]).toBeUndefined();
    expect(frames).toEqual([{ flag: 0, payload: Buffer.from("0a055061636b74", "hex") }]);
  });

  test("a subtype names the header and the codec, which also reads the response", async () => {
    const { address, requests } = await bareServer(() => ({
      headers: { "content-type": "application/grpc+proto" },
      body: frame(0, Buffer.from('{"text":"back"}')),
    }));
    expect(await unary(connect(address), { text: "hi" }, callContentSubtype("JSON"))).toEqual({ text: "back" });
    expect(requests[0].headers["content-type"]).toBe("application/grpc+json");
    expect(JSON.parse(requests[0].frames[0].payload)).toEqual({ text: "hi" });
  });

  test("forceCodec encodes, and a subtype beside it names the header", async () => {
    const options = { message: { any: 1 }, reply: Buffer.from("{}") };
    const alone = await sent({ ...options, call: forceCodec(plainJson()) });
    expect(alone.headers["content-type"]).toBe("application/grpc+json");
    const both = await sent({ ...options, call: { ...forceCodec(plainJson()), ...callContentSubtype("mine") } });
    expect(both.headers["content-type"]).toBe("application/grpc+mine");
    expect(both.frames[0].payload.toString()).toBe('{"any":1}');
  });

  test("a call's subtype replaces the client's forced codec", async () => {
    const { frames } = await sent({ client: forceCodec(plainJson()), call: callContentSubtype("proto") });
    expect(frames[0].payload).toEqual(note(TEXT));
  });

  const channelGzip = { "grpc.default_compression_algorithm": grpc.compressionAlgorithms.gzip };
  test.each([
    ["the channel's algorithm", { base: channelGzip }, "gzip", 1],
    ["the client's default over that", { base: channelGzip, client: useCompressor("deflate") }, "deflate", 1],
    ["the call's over that", { client: useCompressor("deflate"), call: useCompressor("GZIP") }, "gzip", 1],
    ["identity over a default", { client: useCompressor("gzip"), call: useCompressor("identity") }, "identity", 0],
    ["the message's over the call's", { call: useCompressor("gzip"), message: uncompressed(MESSAGE) }, "gzip", 0],
    ["options in metadata", { metadata: metadataWith(useCompressor("deflate")) }, "deflate", 1],
  ])("precedence: %s", async (_, options, encoding, flag) => {
    const { headers, frames } = await sent(options);
    expect([headers["grpc-encoding"], frames[0].flag]).toEqual([encoding, flag]);
    const { payload } = frames[0];
    expect(flag ? { gzip: gunzipSync, deflate: inflateSync }[encoding](payload) : payload).toEqual(note(TEXT));
  });

  test("a call that names a compressor does not inherit the default's options", async () => {
    const client = useCompressor("deflate", { level: 9 });
    // The top two bits of zlib's second byte say how hard the compressor tried.
    const effort = ({ frames }) => frames[0].payload[1] >> 6;
    expect(effort(await sent({ client }))).toBe(3);
    expect(effort(await sent({ client, call: useCompressor("deflate") }))).toBe(2);
    expect(effort(await sent({ client, call: useCompressor("deflate", { level: 1 }) }))).toBe(0);
  });

  test("empty, small and incompressible messages get flag 0, as does the NoCompress write flag", async () => {
    const { address, requests } = await bareServer();
    const call = connect(address, { ...useCompressor("gzip"), compressMinBytes: 100 }).upload(() => {});
    for (const message of [{}, { text: "a".repeat(90) }, { data: randomBytes(500) }, MESSAGE]) call.write(message);
    // Node 22 and later refuse a number here, so the flag is passed as grpc-js reads it.
    call._write(MESSAGE, "2", () => call.end());
    await once(call, "status");
    expect(requests[0].frames.map(({ flag }) => flag)).toEqual([0, 0, 0, 1, 0]);
    expect(requests[0].frames[0].payload).toHaveLength(0);
  });

  test("the application's metadata cannot set the encoding headers, and is left unchanged", async () => {
    const metadata = new grpc.Metadata();
    for (const name of ["grpc-encoding", "encoding-dictionary", "encoding-accept-dictionary"]) metadata.set(name, "x");
    const { headers } = await sent({ metadata });
    expect(Object.values(headers)).not.toContain("x");
    expect(Object.values(metadata.getMap())).toEqual(["x", "x", "x"]);
  });

  test.each([
    ["an unregistered codec", callContentSubtype("yaml"), '"yaml"'],
    ["a subtype that is no token", { ...forceCodec(plainJson()), ...callContentSubtype("a\r\nb") }, '"a\\r\\nb"'],
    ["an unregistered compressor", useCompressor("lz4"), '"lz4"'],
    ["a name that is no string", useCompressor(gzipSync), "chosen by name"],
    ["an invalid option", useCompressor("gzip", { level: 99 }), "level"],
  ])("%s fails the call with INTERNAL, before anything is sent", async (_, options, cause) => {
    const { address, requests } = await bareServer();
    const client = connect(address);
    for (const call of [unary(client, MESSAGE, options), upload(client, [MESSAGE], options)].map(failureOf)) {
      expect(await call).toMatchObject({ code: INTERNAL, details: expect.stringContaining(cause) });
    }
    expect((await failureOf(download(connect(address, options), MESSAGE))).code).toBe(INTERNAL);
    await unary(client, MESSAGE);
    expect(requests).toHaveLength(1);
  });

  test("arguments in the wrong place are refused", () => {
    expect(() => clientOptions("gzip")).toThrow("useCompressor");
    expect(() => clientOptions({ interceptors: [] })).toThrow("second argument");
    expect(() => clientOptions({}, clientOptions())).toThrow("came from clientOptions");
  });

  test("the send limit applies after compression, and to each frame of a joined write", async () => {
    const { address, requests } = await bareServer();
    const client = connect(address, {}, { "grpc.max_send_message_length": 100 });
    await upload(client, Array(100).fill(MESSAGE), useCompressor("gzip"));
    expect(requests[0].frames).toHaveLength(100);
    expect((await failureOf(unary(client, MESSAGE))).code).toBe(RESOURCE_EXHAUSTED);
  });

  const unreadable = {
    get text() {
      throw new Error("cannot be read");
    },
  };
  test.each([
    ["over the limit", MESSAGE, RESOURCE_EXHAUSTED],
    ["that cannot be marshalled", unreadable, INTERNAL],
  ])("after a message %s nothing is sent, not even a half-close", async (_, bad, code) => {
    const { address, requests } = await bareServer();
    const call = connect(address, {}, { "grpc.max_send_message_length": 100 }).upload(() => {});
    call.write({ text: "first" });
    await vi.waitFor(() => expect(requests[0].frames).toHaveLength(1), 10_000);
    call.write(bad);
    call.end({ text: "third" });
    const [status] = await once(call, "status");
    await requests[0].closed;
    expect(status.code).toBe(code);
    expect(requests[0]).toMatchObject({ frames: [{ payload: note("first") }], halfClosed: false });
  });

  test("cancelling an upload sends CANCEL, and no half-close", async () => {
    const { address, requests } = await bareServer();
    const call = connect(address).upload(() => {});
    call.write({ text: "first" });
    await vi.waitFor(() => expect(requests[0].frames).toHaveLength(1), 10_000);
    call.cancel();
    await requests[0].closed;
    expect([requests[0].stream.rstCode, requests[0].halfClosed]).toEqual([constants.NGHTTP2_CANCEL, false]);
  });
});

describe("accept lists", () => {
  const refusal = { trailersOnly: { "grpc-status": UNIMPLEMENTED, "grpc-accept-encoding": "identity, GZIP" } };
  const encodings = (requests) => requests.map(({ headers }) => headers["grpc-encoding"]);

  test("a default steps aside for a while after a list that omits it; a call's own does not", async () => {
    const { address, requests } = await bareServer(() => refusal);
    const client = connect(address, useCompressor("zstd"));
    for (const options of [{}, {}, useCompressor("zstd")]) await failureOf(unary(client, MESSAGE, options));
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 61_000 });
    onTestFinished(() => vi.useRealTimers());
    await failureOf(unary(client, MESSAGE));
    expect(encodings(requests)).toEqual(["zstd", undefined, "zstd", "zstd"]);
  });

  test("a default of null is no default", async () => {
    const client = connect((await bareServer(() => refusal)).address, { compressor: null });
    expect((await failureOf(unary(client, MESSAGE, useCompressor("gzip")))).code).toBe(UNIMPLEMENTED);
  });

  test("it steps aside for the channel's algorithm", async () => {
    const { address, requests } = await bareServer(() => refusal);
    const client = connect(address, useCompressor("zstd"), { "grpc.default_compression_algorithm": 2 });
    for (let i = 0; i < 2; i++) await failureOf(unary(client, MESSAGE));
    expect(encodings(requests)).toEqual(["zstd", "gzip"]);
  });

  test.each([
    ["no list", {}],
    ["a list that has it, over two headers", { "grpc-accept-encoding": ["gzip", "deflate , ZSTD"] }],
  ])("a default stays after %s", async (_, headers) => {
    const { address, requests } = await bareServer(() => ({ headers, body: frame(0, note("")) }));
    const client = connect(address, useCompressor("zstd"));
    for (let i = 0; i < 2; i++) await unary(client, MESSAGE);
    expect(encodings(requests)).toEqual(["zstd", "zstd"]);
  });

  test("acceptCompressors narrows what is advertised, and what is read", async () => {
    const { address, requests } = await bareServer(() => ({ headers: GZIP, body: GZIPPED }));
    const error = await failureOf(unary(connect(address, { acceptCompressors: ["ZSTD", "identity"] }), MESSAGE));
    expect(requests[0].headers["grpc-accept-encoding"]).toBe("identity,zstd");
    expect(error).toMatchObject({ code: INTERNAL, details: expect.stringContaining('"gzip"') });
  });
});

describe("responses", () => {
  const receive = async (reply, base) => unary(connect((await bareServer(() => reply)).address, {}, base), MESSAGE);

  test("they are decompressed, and the application sees no encoding headers", async () => {
    const hidden = { "grpc-accept-encoding": "gzip", "encoding-missing-dictionary": "1-00000000" };
    const { address } = await bareServer(() => ({
      headers: { "grpc-encoding": "GZIP", mine: "1", ...hidden },
      body: GZIPPED,
      trailers: hidden,
    }));
    const call = connect(address).download(MESSAGE);
    const [[headers], [status], messages] = await Promise.all([
      once(call, "metadata"),
      once(call, "status"),
      call.toArray(),
    ]);
    expect(messages).toEqual([MESSAGE]);
    const names = Object.keys({ ...headers.getMap(), ...status.metadata.getMap() });
    expect(names).toContain("mine");
    expect(names.filter((name) => name.includes("encoding"))).toEqual([]);
  });

  test("flag 1 with length 0 is the empty message", async () => {
    expect(await receive({ headers: GZIP, body: frame(1, Buffer.alloc(0)) })).toEqual({});
  });

  test("an unknown encoding is harmless until a message uses it", async () => {
    const headers = { "grpc-encoding": "lz4" };
    expect(await receive({ headers, body: frame(0, note("hi")) })).toEqual({ text: "hi" });
    const error = await failureOf(receive({ headers, body: GZIPPED }));
    expect(error).toMatchObject({
      code: INTERNAL,
      details: expect.stringMatching(/"lz4".*identity,gzip,deflate,zstd/),
    });
  });

  test.each([
    ["flag 1 with no encoding", { body: GZIPPED }, "names no compressor"],
    ["flag 1 with identity", { headers: { "grpc-encoding": "identity" }, body: GZIPPED }, "names no compressor"],
    ["flag 2", { headers: GZIP, body: frame(2, note("")) }, "flag 2"],
    ["a corrupt payload", { headers: GZIP, body: frame(1, Buffer.from("this is no gzip at all")) }, "gzip"],
    ["a truncated payload", { headers: GZIP, body: frame(1, gzipSync(note(TEXT)).subarray(0, -3)) }, "gzip"],
    ["a stream that ends inside a frame", { headers: GZIP, body: GZIPPED.subarray(0, -1) }, "truncated"],
    ["bytes that are no message", { body: frame(0, Buffer.from([0x0a, 0x7f])) }, "Response message parsing error"],
  ])("%s is INTERNAL", async (_, reply, cause) => {
    expect(await failureOf(receive(reply))).toMatchObject({ code: INTERNAL, details: expect.stringContaining(cause) });
  });

  test.each([
    ["before decompression", { body: frame(0, note(TEXT)) }],
    ["after decompression", { headers: GZIP, body: GZIPPED }],
  ])("the receive limit is exact %s", async (_, reply) => {
    const size = note(TEXT).length;
    expect(await receive(reply, { "grpc.max_receive_message_length": size })).toEqual(MESSAGE);
    const error = await failureOf(receive(reply, { "grpc.max_receive_message_length": size - 1 }));
    expect(error.code).toBe(RESOURCE_EXHAUSTED);
  });

  test("the receive limit is 4 MiB by default, and -1 lifts it", async () => {
    const reply = { headers: GZIP, body: frame(1, gzipSync(note("x".repeat(4 * 1024 * 1024)))) };
    expect((await failureOf(receive(reply))).code).toBe(RESOURCE_EXHAUSTED);
    expect((await receive(reply, { "grpc.max_receive_message_length": -1 })).text).toHaveLength(4 * 1024 * 1024);
  });

  test("a second response to a unary call fails it", async () => {
    const error = await failureOf(receive({ headers: GZIP, body: Buffer.concat([GZIPPED, GZIPPED]) }));
    expect(error.details).toContain("Too many responses");
  });

  test("messages that precede an error all arrive, also through the workers", async () => {
    const large = frame(1, gzipSync(note("x".repeat(1_000_000))));
    const body = Buffer.concat([GZIPPED, large, large, GZIPPED]);
    const { address } = await bareServer(() => ({ headers: GZIP, body, trailers: { "grpc-status": 10 } }));
    const sizes = [];
    const call = connect(address).download(MESSAGE);
    call.on("data", ({ text }) => sizes.push(text.length));
    const [error] = await once(call, "error");
    expect([error.code, sizes]).toEqual([10, [TEXT.length, 1_000_000, 1_000_000, TEXT.length]]);
  });

  test("an error does not wait for a reader that never reads", async () => {
    const { address } = await bareServer(() => ({ headers: GZIP, body: GZIPPED, trailers: { "grpc-status": 10 } }));
    const [error] = await once(connect(address).download(MESSAGE), "error");
    expect(error.code).toBe(10);
  });

  test("a deadline still ends a call whose messages are never read", async () => {
    const { address } = await bareServer(() => ({ headers: GZIP, body: GZIPPED }));
    const [error] = await once(connect(address).download(MESSAGE, { deadline: Date.now() + 300 }), "error");
    expect(error.code).toBe(grpc.status.DEADLINE_EXCEEDED);
  });
});
