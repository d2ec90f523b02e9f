import { randomBytes } from "node:crypto";
import { gunzipSync, gzipSync, inflateSync } from "node:zlib";
import * as grpc from "@grpc/grpc-js";
import { EncodingError, forceCodec, uncompressed, useCompressor } from "grpc-encoding";
import { raw } from "grpc-encoding/codecs/raw";
import {
  clientSupportedCompressors,
  contentSubtypeOf,
  createServer,
  setSendCompressor,
  wasCompressed,
} from "grpc-encoding/grpc-js";
import { describe, expect, test, vi } from "vitest";
import { bareCall, frame, note } from "../support/bare.js";
import { registryWith, serve, TEXT } from "../support/echo.js";

const { INTERNAL, OK, RESOURCE_EXHAUSTED, UNIMPLEMENTED, DEADLINE_EXCEEDED } = grpc.status;
const PLAIN = frame(0, note(TEXT));
const GZIPPED = frame(1, gzipSync(note(TEXT)));
const JSON_NOTE = frame(0, Buffer.from('{"text":"hi"}'));
const GZIP = { "grpc-encoding": "gzip" };

describe("content-type", () => {
  test("with nothing configured the answer is application/grpc, uncompressed", async () => {
    const reply = await bareCall(await serve(), { "grpc-accept-encoding": "gzip" }, PLAIN);
    expect(reply.headers["content-type"]).toBe("application/grpc");
    expect(reply.headers["grpc-encoding"]).toBeUndefined();
    expect(reply.frames).toEqual([{ flag: 0, payload: note(TEXT) }]);
    expect(reply.code).toBe(OK);
  });

  test.each([
    "application/grpc+json",
    "APPLICATION/GRPC+JSON",
    "application/grpc;json",
    "application/grpc+json; charset=utf-8",
  ])("%s is read as json and answered as json", async (contentType) => {
    const reply = await bareCall(await serve(), { "content-type": contentType }, JSON_NOTE);
    expect(reply.headers["content-type"]).toBe("application/grpc+json");
    expect(JSON.parse(reply.frames[0].payload)).toEqual({ text: "hi" });
  });

  test.each(["application/grpc+", "application/grpc;", "application/grpc; charset=utf-8", "Application/Grpc"])(
    "%s has no subtype",
    async (contentType) => {
      const address = await serve({ unary: (call, reply) => reply(null, { text: `<${contentSubtypeOf(call)}>` }) });
      const reply = await bareCall(address, { "content-type": contentType }, PLAIN);
      expect(reply.headers["content-type"]).toBe("application/grpc");
      expect(reply.frames[0].payload).toEqual(note("<>"));
    },
  );

  test.each(["application/grpcd", "application/grpc-web", "text/plain"])("%s is not gRPC", async (contentType) => {
    const reply = await bareCall(await serve(), { "content-type": contentType }, PLAIN);
    expect(reply.headers[":status"]).toBe(415);
  });

  test("an unknown subtype is read with the method's own serializers", async () => {
    const reply = await bareCall(await serve(), { "content-type": "application/grpc+custom" }, PLAIN);
    expect(reply.headers["content-type"]).toBe("application/grpc+custom");
    expect(reply.frames[0].payload).toEqual(note(TEXT));
  });

  test("when those fail on an unknown subtype, the status names it", async () => {
    const reply = await bareCall(await serve(), { "content-type": "application/grpc+yaml" }, JSON_NOTE);
    expect(reply).toMatchObject({ code: INTERNAL, details: expect.stringContaining('"yaml"') });
  });

  test("unknownSubtype: reject gives UNIMPLEMENTED before the handler runs", async () => {
    const unary = vi.fn();
    const address = await serve({ unary }, { unknownSubtype: "reject" });
    const reply = await bareCall(address, { "content-type": "application/grpc+yaml" }, PLAIN);
    expect(reply).toMatchObject({ code: UNIMPLEMENTED, details: expect.stringContaining('"yaml"') });
    expect(unary).not.toHaveBeenCalled();
  });

  test("a subtype that is no token is not repeated in a header", async () => {
    const reply = await bareCall(await serve(), { "content-type": 'application/grpc+a "b"' }, PLAIN);
    expect(reply.headers["content-type"]).toBe("application/grpc");
  });

  test("a forced codec serves every subtype", async () => {
    const unary = (call, reply) => reply(null, Buffer.from(call.request).reverse());
    const address = await serve({ unary }, forceCodec(raw()));
    const reply = await bareCall(address, { "content-type": "application/grpc+json" }, frame(0, Buffer.from("abc")));
    expect(reply.headers["content-type"]).toBe("application/grpc+json");
    expect(reply.frames[0].payload.toString()).toBe("cba");
  });
});

describe("the response's encoding", () => {
  test.each([
    { accept: "gzip,deflate", request: "gzip", preferred: ["zstd", "deflate"], expected: "deflate" },
    { accept: "gzip,deflate", request: undefined, preferred: ["GZIP"], expected: "gzip" },
    { accept: "Deflate , GZIP", request: undefined, preferred: ["gzip"], expected: "gzip" },
    { accept: "gzip", request: "GZip", preferred: [], expected: "gzip" },
    { accept: ["identity", "deflate"], request: undefined, preferred: ["deflate"], expected: "deflate" },
    { accept: undefined, request: "gzip", preferred: ["deflate"], expected: "gzip" },
    { accept: "deflate", request: "gzip", preferred: [], expected: undefined },
    { accept: undefined, request: undefined, preferred: ["gzip"], expected: undefined },
  ])("is $expected for $request, accepting $accept, preferring $preferred", async (row) => {
    const address = await serve({}, { responseCompressors: row.preferred });
    const reply = await bareCall(address, { "grpc-accept-encoding": row.accept, "grpc-encoding": row.request }, PLAIN);
    expect(reply.headers["grpc-encoding"]).toBe(row.expected);
    const [{ flag, payload }] = reply.frames;
    expect(flag).toBe(row.expected ? 1 : 0);
    expect({ gzip: gunzipSync, deflate: inflateSync }[row.expected]?.(payload) ?? payload).toEqual(note(TEXT));
  });

  test("a preference carries its options", async () => {
    const address = await serve({}, { responseCompressors: [useCompressor("deflate", { level: 9 })] });
    const reply = await bareCall(address, { "grpc-accept-encoding": "deflate" }, PLAIN);
    // The top two bits of zlib's second byte say how hard the compressor tried.
    expect(reply.frames[0].payload[1] >> 6).toBe(3);
  });

  test("setSendCompressor beats the preferences, and identity compresses nothing", async () => {
    const unary = (call, reply) => {
      setSendCompressor(call, call.metadata.get("use")[0]);
      reply(null, call.request);
    };
    const address = await serve({ unary }, { responseCompressors: ["gzip"] });
    const accept = { "grpc-accept-encoding": "gzip,deflate" };
    const deflated = await bareCall(address, { ...accept, use: "deflate" }, PLAIN);
    expect(deflated.headers["grpc-encoding"]).toBe("deflate");
    expect(inflateSync(deflated.frames[0].payload)).toEqual(note(TEXT));
    const plain = await bareCall(address, { ...accept, use: "identity" }, PLAIN);
    expect([plain.headers["grpc-encoding"], plain.frames[0].flag]).toEqual(["identity", 0]);
  });

  test("setSendCompressor throws for what cannot be honoured, and changes nothing", async () => {
    const seen = {};
    const unary = (call, reply) => {
      const attempt = (...args) => {
        try {
          setSendCompressor(call, ...args);
        } catch (error) {
          return error instanceof EncodingError && error.message;
        }
      };
      seen.supported = clientSupportedCompressors(call);
      seen.unregistered = attempt("lz4");
      seen.unadvertised = attempt("zstd");
      seen.invalid = attempt("gzip", { level: 99 });
      call.sendMetadata(new grpc.Metadata());
      seen.late = attempt("gzip");
      reply(null, call.request);
    };
    const reply = await bareCall(await serve({ unary }), { "grpc-accept-encoding": "GZIP, lz4,gzip" }, PLAIN);
    expect(seen).toEqual({
      supported: ["gzip", "lz4"],
      unregistered: expect.stringContaining('No compressor is registered as "lz4"'),
      unadvertised: expect.stringContaining('did not advertise "zstd"'),
      invalid: expect.stringContaining("level"),
      late: expect.stringContaining("headers have gone out"),
    });
    expect(reply.frames[0].flag).toBe(0);
  });

  test("empty, small, incompressible and uncompressed() messages get flag 0", async () => {
    const download = (call) => {
      const repeated = { text: TEXT };
      for (const message of [{}, { text: "a".repeat(90) }, { data: randomBytes(500) }]) call.write(message);
      call.write(uncompressed(repeated));
      call.write(repeated);
      call.end();
    };
    const reply = await bareCall(await serve({ download }, { compressMinBytes: 100 }), GZIP, PLAIN, "Download");
    expect(reply.frames.map(({ flag }) => flag)).toEqual([0, 0, 0, 0, 1]);
    expect(reply.frames[0].payload).toHaveLength(0);
    expect(reply.frames[3].payload).toEqual(note(TEXT));
  });

  test("a handler's metadata cannot set the encoding headers", async () => {
    const forged = new grpc.Metadata();
    for (const name of ["grpc-encoding", "encoding-dictionary", "encoding-missing-dictionary"]) forged.set(name, "x");
    const unary = (call, reply) => {
      call.sendMetadata(forged);
      reply(null, call.request, forged);
    };
    const { headers, trailers } = await bareCall(await serve({ unary }), {}, PLAIN);
    expect(Object.keys({ ...headers, ...trailers }).filter((name) => name.includes("encoding"))).toEqual([
      "grpc-accept-encoding",
    ]);
  });

  test("settings that could never work are refused at once", () => {
    expect(() => createServer({ responseCompressors: ["lz4"] })).toThrow('No compressor is registered as "lz4"');
    expect(() => createServer(useCompressor("gzip", { level: 99 }))).toThrow("level");
    expect(() => createServer({ unknownSubtype: "ignore" })).toThrow("unknownSubtype");
    expect(() => createServer({ compressMinBytes: -1 })).toThrow("compressMinBytes");
    expect(() => createServer({ "grpc.max_receive_message_length": 10 })).toThrow("second argument");
  });
});

describe("grpc-accept-encoding", () => {
  test.each([
    ["a reply", {}, "Unary"],
    ["a refusal", { "grpc-encoding": "lz4" }, "Unary"],
    ["an unknown method's status", {}, "Missing"],
  ])("comes with %s", async (_, headers, method) => {
    const reply = await bareCall(await serve(), headers, PLAIN, method);
    expect(reply.headers["grpc-accept-encoding"]).toBe("identity,gzip,deflate,zstd");
  });

  test("includes a compressor that is registered while the server runs", async () => {
    const registry = registryWith();
    const address = await serve({}, { registry });
    await bareCall(address, {}, PLAIN);
    registry.registerCompressor({ name: "Late", compress: gzipSync, decompress: (bytes) => gunzipSync(bytes) });
    const reply = await bareCall(address, { "grpc-encoding": "late" }, GZIPPED);
    expect(reply.headers["grpc-accept-encoding"]).toBe("identity,gzip,deflate,zstd,late");
    expect(reply.code).toBe(OK);
  });
});

describe("reading requests", () => {
  test.each(["lz4", "__proto__", "constructor"])("the unknown encoding %s is UNIMPLEMENTED", async (name) => {
    const sync = vi.fn();
    const reply = await bareCall(await serve({ sync }), { "grpc-encoding": name }, PLAIN, "Sync");
    expect(reply.code).toBe(UNIMPLEMENTED);
    expect(reply.details).toContain(`"${name}"`);
    expect(reply.details).toContain("identity,gzip,deflate,zstd");
    expect(sync).not.toHaveBeenCalled();
  });

  test("a peer's text reaches a status short and printable", async () => {
    const reply = await bareCall(await serve(), { "grpc-encoding": `"100%${"x".repeat(5000)}` }, PLAIN);
    expect(reply.details).toMatch(/^[ -~]{1,300}$/);
  });

  test("flag 1 with length 0 is the empty message", async () => {
    const reply = await bareCall(await serve(), GZIP, frame(1, Buffer.alloc(0)));
    expect(reply).toMatchObject({ code: OK, frames: [{ flag: 0, payload: Buffer.alloc(0) }] });
  });

  test("a handler can tell which messages arrived compressed", async () => {
    const upload = async (call, reply) => reply(null, { text: (await call.toArray()).map(wasCompressed).join() });
    const reply = await bareCall(await serve({ upload }), GZIP, Buffer.concat([GZIPPED, PLAIN, GZIPPED]), "Upload");
    expect(reply.frames[0].payload).toEqual(note("true,false,true"));
  });

  test.each([
    ["flag 1 with no encoding", {}, GZIPPED, "names no compressor"],
    ["flag 1 with identity", { "grpc-encoding": "identity" }, GZIPPED, "names no compressor"],
    ["flag 2", GZIP, frame(2, note("secret")), "flag 2"],
    ["a corrupt payload", GZIP, frame(1, Buffer.from("secret, and no gzip")), "gzip"],
    ["a truncated payload", GZIP, frame(1, gzipSync(note("secret")).subarray(0, -3)), "gzip"],
    ["a stream that ends inside a frame", {}, Buffer.concat([PLAIN, PLAIN.subarray(0, 40)]), "truncated"],
    ["a stream that ends inside a header", {}, Buffer.concat([PLAIN, PLAIN.subarray(0, 2)]), "truncated"],
    ["bytes that are no message", {}, frame(0, Buffer.from("\x0a\x7fsecret")), "Error deserializing request"],
    ["broken JSON", { "content-type": "application/grpc+json" }, frame(0, Buffer.from("{secret")), "JSON"],
  ])("%s is INTERNAL, with no contents and no stack", async (_, headers, body, cause) => {
    const ended = vi.fn();
    const reply = await bareCall(
      await serve({ upload: (call) => call.resume().on("end", ended) }),
      headers,
      body,
      "Upload",
    );
    expect(reply).toMatchObject({ code: INTERNAL, details: expect.stringContaining(cause) });
    expect(reply.details).not.toMatch(/secret|\n|\.js/);
    expect(ended).not.toHaveBeenCalled();
  });

  test("replies to earlier requests come before the failure of a later one", async () => {
    const body = Buffer.concat([GZIPPED, GZIPPED, frame(3, note("")), GZIPPED]);
    const reply = await bareCall(await serve(), GZIP, body, "Sync");
    expect([reply.frames.length, reply.code]).toEqual([2, INTERNAL]);
  });

  test("a handler that has replied still gets the requests that came with the first", async () => {
    const seen = [];
    const upload = (call, reply) => call.on("data", ({ text }) => seen.push(text)).once("data", () => reply(null, {}));
    const body = Buffer.concat(["a", "b", "c"].map((text) => frame(0, note(text))));
    expect((await bareCall(await serve({ upload }), {}, body, "Upload")).code).toBe(OK);
    expect(seen).toEqual(["a", "b", "c"]);
  });

  test("a reply that cannot be marshalled is INTERNAL, with nothing after it", async () => {
    const download = (call) => {
      call.write({ text: "first" });
      call.write({
        get text() {
          throw new Error("secret");
        },
      });
      call.write({ text: "third" });
      call.end();
    };
    const reply = await bareCall(await serve({ download }), {}, PLAIN, "Download");
    expect(reply).toMatchObject({ code: INTERNAL, frames: [{ payload: note("first") }] });
    expect(reply.details).toBe("Error serializing response");
  });
});

describe("limits", () => {
  const limited = (bytes) => serve({}, {}, { "grpc.max_receive_message_length": bytes });

  test.each([
    ["before decompression", {}, PLAIN],
    ["after decompression", GZIP, GZIPPED],
  ])("the receive limit is exact %s", async (_, headers, body) => {
    const size = note(TEXT).length;
    expect((await bareCall(await limited(size), headers, body)).code).toBe(OK);
    const refused = await bareCall(await limited(size - 1), headers, body);
    expect(refused).toMatchObject({ code: RESOURCE_EXHAUSTED, details: expect.stringContaining(`${size - 1}`) });
  });

  test("the receive limit is 4 MiB by default, and -1 lifts it", async () => {
    const body = frame(1, gzipSync(note("x".repeat(4 * 1024 * 1024))));
    expect((await bareCall(await serve(), GZIP, body)).code).toBe(RESOURCE_EXHAUSTED);
    expect((await bareCall(await limited(-1), GZIP, body)).code).toBe(OK);
  });

  test("an oversized frame is refused at its header", async () => {
    const reply = await bareCall(await serve(), {}, (stream) => stream.write(Buffer.from([0, 255, 255, 255, 255])));
    expect(reply.code).toBe(RESOURCE_EXHAUSTED);
  });

  test("the send limit applies after compression, and to each frame of a joined write", async () => {
    const address = await serve({}, {}, { "grpc.max_send_message_length": 100 });
    const request = frame(0, Buffer.concat([note(TEXT), Buffer.from([0x18, 100])]));
    const compressed = await bareCall(address, GZIP, request, "Download");
    expect([compressed.code, compressed.frames.length]).toEqual([OK, 100]);
    const plain = await bareCall(address, {}, request, "Download");
    expect(plain).toMatchObject({ code: RESOURCE_EXHAUSTED, frames: [], trailers: undefined });
  });

  test("a deadline gives its own status, with the encoding headers", async () => {
    const reply = await bareCall(await serve({ unary() {} }), { ...GZIP, "grpc-timeout": "50m" }, GZIPPED);
    expect(reply.code).toBe(DEADLINE_EXCEEDED);
    expect(reply.headers["grpc-accept-encoding"]).toContain("zstd");
  });
});
