import { gzipSync } from "node:zlib";
import { status } from "@grpc/grpc-js";
import { EncoderPool, forceCodec } from "grpc-encoding";
import { plainJson, protoJson } from "grpc-encoding/codecs/json";
import { wasCompressed } from "grpc-encoding/grpc-js";
import { afterEach, describe, expect, test, vi } from "vitest";
import { bareCall, bareServer, frame } from "../support/bare.js";
import { connect, definition, failureOf, serve, unary } from "../support/echo.js";

const JSON_TYPE = { "content-type": "application/grpc+json" };
const INHERITED = Object.getOwnPropertyNames(Object.prototype);
const nested = (depth) => `{"extra":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}}`;

/** Trailing space that sends ProtoJSON to a worker. */
const PADDING = " ".repeat(300_000);

afterEach(() => expect(Object.getOwnPropertyNames(Object.prototype)).toEqual(INHERITED));

/** Each gives the message that one side of a real call made of `body`, or rejects with the call's status. */
const READERS = {
  async server(codec, body) {
    const seen = [];
    const record = (call, reply) => reply(null, { count: seen.push(call.request) });
    const result = await bareCall(await serve({ unary: record }, forceCodec(codec)), JSON_TYPE, frame(0, body));
    return result.code === status.OK ? seen[0] : Promise.reject(result);
  },
  async client(codec, body) {
    const { address } = await bareServer(() => ({ body: frame(0, body) }));
    return unary(connect(address, forceCodec(codec)), {});
  },
};

describe.each(["server", "client"])("on a %s", (side) => {
  describe.each([
    ["plainJson", plainJson(), ""],
    ["protoJson", protoJson(definition, { ignoreUnknownFields: true }), ""],
    ["protoJson on a worker", protoJson(definition, { ignoreUnknownFields: true }), PADDING],
  ])("%s", (name, codec, padding) => {
    const read = (text, encoding = "utf8") => READERS[side](codec, Buffer.from(text + padding, encoding));

    /** A server keeps the cause from its peer. */
    const refusal = (cause) => ({
      code: status.INTERNAL,
      details: expect.stringMatching(side === "client" ? cause : /^Cannot read .* as (Proto)?JSON$/),
    });

    test("reads 256 levels, and refuses more", async () => {
      expect(await read(nested(256))).toBeTypeOf("object");
      for (const depth of [257, 1_000_000]) {
        expect(await failureOf(read(nested(depth)))).toMatchObject(refusal(/deeper than 256/));
      }
    });

    test.each(["\xff", "\xc0\x80", "\xed\xa0\x80", "\xe2\x82"])("refuses invalid UTF-8, case %#", async (bytes) => {
      expect(await failureOf(read(`{"text":"${bytes}"}`, "latin1"))).toMatchObject(refusal(/not valid UTF-8/));
    });

    test("takes __proto__ for an ordinary key", async () => {
      const message = await read('{"__proto__":{"text":"a"},"constructor":{"prototype":{"text":"b"}},"count":1}');
      expect(Object.keys(message)).toEqual(name === "plainJson" ? ["__proto__", "constructor", "count"] : ["count"]);
      expect([Object.getPrototypeOf(message), message.text]).toEqual([Object.prototype, undefined]);
    });
  });

  test.each([
    ["inline", ""],
    ["on a worker", PADDING],
  ])("protoJson refuses __proto__ as an unknown field, %s", async (_, padding) => {
    const body = Buffer.from(`{"__proto__":{"text":"a"}}${padding}`);
    expect((await failureOf(READERS[side](protoJson(definition), body))).code).toBe(status.INTERNAL);
  });
});

test.each(["__proto__", "constructor"])(
  "%s is an unknown encoding to a client, and an unknown subtype",
  async (name) => {
    const { address } = await bareServer(() => ({ headers: { "grpc-encoding": name }, body: frame(1, gzipSync("")) }));
    const naming = (code) => ({ code, details: expect.stringContaining(`"${name}"`) });
    expect(await failureOf(unary(connect(address), {}))).toMatchObject(naming(status.INTERNAL));
    const strict = await serve({}, { unknownSubtype: "reject" });
    const headers = { "content-type": `application/grpc+${name}` };
    expect(await bareCall(strict, headers, frame(0, Buffer.alloc(0)))).toMatchObject(naming(status.UNIMPLEMENTED));
  },
);

test.each([
  ["small ProtoJSON is parsed on the calling thread", "", {}, 1],
  ["large ProtoJSON is parsed on a worker", PADDING, {}, 0],
  ["with no workers, large ProtoJSON is still read", PADDING, { pool: new EncoderPool({ size: 0 }) }, 1],
])("%s", async (_, padding, settings, inlineReads) => {
  const codec = protoJson(definition);
  const unmarshal = vi.spyOn(codec, "unmarshal");
  const body = frame(1, gzipSync(`{"data":"AQI=","count":7}${padding}`));
  const { address } = await bareServer(() => ({ headers: { "grpc-encoding": "gzip" }, body }));
  const reply = await unary(connect(address, { ...settings, ...forceCodec(codec) }), {});
  expect([reply, wasCompressed(reply)]).toEqual([{ data: Buffer.of(1, 2), count: 7 }, true]);
  expect(unmarshal).toHaveBeenCalledTimes(inlineReads);
});
