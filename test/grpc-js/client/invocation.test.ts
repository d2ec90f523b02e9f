import * as grpc from "@grpc/grpc-js";
import { callContentSubtype, createEncoder, uncompressed, useCompressor } from "grpc-encoding";
import { wasCompressed } from "grpc-encoding/grpc-js";
import { describe, expect, test } from "vitest";
import { note, wiretap } from "../../support/bare.js";
import { connect, connectStock, failureOf, Note, serve, TEXT, unary } from "../../support/echo.js";

const changing = (change) => ({
  interceptors: [
    (options, next) => {
      change(options.method_definition);
      return new grpc.InterceptingCall(next(options));
    },
  ],
});

const blank = (bytes) => bytes.fill("#", bytes.indexOf("hunter2"), bytes.indexOf("hunter2") + 7);
const SECRET = { text: `hunter2 ${TEXT}` };
const REDACTED = { text: `####### ${TEXT}` };

const REDACTIONS = {
  "wraps the serializer, and changes its bytes in place": (method) => {
    const { requestSerialize } = method;
    method.requestSerialize = (message) => blank(requestSerialize(message));
  },
  "replaces the serializer": (method) => {
    method.requestSerialize = ({ text }) => blank(note(text));
  },
  "redefines the serializer": (method) => {
    const { requestSerialize } = method;
    Object.defineProperty(method, "requestSerialize", { value: (message) => blank(requestSerialize(message)) });
  },
  "wraps the deserializer": (method) => {
    const { responseDeserialize } = method;
    method.responseDeserialize = (bytes) => responseDeserialize(blank(Buffer.from(bytes)));
  },
  "replaces the deserializer": (method) => {
    method.responseDeserialize = (bytes) => Note.fromBinary(blank(bytes));
  },
};

describe.each(Object.entries(REDACTIONS))("an interceptor that %s", (_, change) => {
  test.each(["proto", "json"])("deals in protobuf under %s", async (codec) => {
    const client = connect(await serve(), { ...callContentSubtype(codec), ...useCompressor("gzip") });
    expect(await unary(client, SECRET, changing(change))).toEqual(REDACTED);
  });

  test("also sees a prepared message, which stays as it was", async () => {
    const client = connect(await serve(), useCompressor("gzip"));
    const prepared = await createEncoder(Note, useCompressor("gzip")).prepare(SECRET);
    expect(await unary(client, prepared, changing(change))).toEqual(REDACTED);
    expect(prepared.message()).toEqual(SECRET);
  });

  test("does not undo uncompressed", async () => {
    const { address, calls } = await wiretap(await serve());
    const client = connect(address, useCompressor("gzip"));
    for (const message of [uncompressed(SECRET), SECRET]) await unary(client, message, changing(change));
    expect(calls.map(({ request }) => request.frames[0].flag)).toEqual([0, 1]);
  });
});

test("a reply that went through a wrapped deserializer is known to have been compressed", async () => {
  const client = connect(await serve(), useCompressor("gzip"));
  expect(wasCompressed(await unary(client, SECRET, changing(REDACTIONS["wraps the deserializer"])))).toBe(true);
});

test.each([
  ["an error named like ours", Object.assign(new Error("no"), { name: "EncodingError", code: 3, details: "no" })],
  ["a string", "no"],
  ["nothing", undefined],
])("serializers that throw %s give the status of stock grpc-js", async (_, thrown) => {
  const address = await serve();
  const fail = () => {
    throw thrown;
  };
  const statusesOn = (client) =>
    Promise.all(
      [
        [fail, String],
        [note, fail],
      ].map(async (serializers) => {
        const { code, details } = await new Promise((resolve) =>
          client.makeUnaryRequest("/test.Echo/Unary", ...serializers, "a", resolve),
        );
        return { code, details };
      }),
    );
  expect(await statusesOn(connect(address))).toEqual(await statusesOn(connectStock(address)));
});

test("a channel that wraps its calls is named as the cause, and one that only forwards them works", async () => {
  const channel = connectStock(await serve()).getChannel();
  const forwarding = { createCall: (...args) => channel.createCall(...args), close() {} };
  expect(await unary(connect("", {}, { channelOverride: forwarding }), SECRET)).toEqual(SECRET);
  const wrapping = { ...forwarding, createCall: () => ({ cancelWithStatus() {} }) };
  const error = await failureOf(unary(connect("", {}, { channelOverride: wrapping }), SECRET));
  expect(error.message).toMatch(/channel wraps its calls/);
});
