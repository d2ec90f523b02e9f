/** A `PreparedMsg` that reaches a client or server without this package arrives whole, or fails with the cause. */

import { inspect } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { fromJSON } from "@grpc/proto-loader";
import { decode, encode } from "@msgpack/msgpack";
import { createEncoder, PreparedMsg, uncompressed } from "grpc-encoding";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { connectStock, download, Note, serveStock, unary, upload } from "../../support/echo.js";

const MESSAGE = { text: "whole", data: Buffer.from("too"), count: 7 };
const prepare = (message, type = Note) => createEncoder(type).prepare(message);

function typesOf(fields) {
  const { root } = protobuf.parse(`syntax = "proto3"; message M { ${fields} } service S { rpc R(M) returns (M); }`);
  const { requestSerialize, requestDeserialize } = fromJSON(root.toJSON()).S.R;
  const type = root.lookupType("M");
  return {
    "proto-loader": { toBinary: requestSerialize, fromBinary: requestDeserialize },
    protobufjs: { toBinary: (message) => type.encode(message).finish(), fromBinary: (bytes) => type.decode(bytes) },
  };
}

test("a stock client sends it whole, alone and in a stream, also when marked uncompressed", async () => {
  const client = connectStock(await serveStock());
  const prepared = await prepare(MESSAGE);
  expect(await unary(client, prepared.asMessage())).toEqual(MESSAGE);
  expect(await upload(client, [prepared, uncompressed(prepared)])).toEqual({ text: "wholewhole", count: 2 });
});

test("a stock server replies with it whole", async () => {
  const prepared = await prepare(MESSAGE);
  const handlers = {
    unary: (_, reply) => reply(null, prepared),
    download: (call) => call.write(prepared, () => call.end()),
  };
  const client = connectStock(await serveStock(handlers));
  expect([await unary(client, {}), await download(client, {})]).toEqual([MESSAGE, [MESSAGE]]);
});

const JSON_TYPE = {
  toBinary: (value) => Buffer.from(JSON.stringify(value)),
  fromBinary: (bytes) => JSON.parse(`${Buffer.from(bytes)}`),
};

test.each([
  ...Object.entries(typesOf("string text = 1; repeated int32 list = 2;")).map((row) => [
    ...row,
    { text: "a", list: [1, 2] },
  ]),
  ["JSON.stringify", JSON_TYPE, { message: "a", frame: [1] }],
  ["MessagePack", { toBinary: encode, fromBinary: decode }, { text: "a", nested: { list: [1] } }],
  [
    "Buffer.from on text",
    { toBinary: (text) => Buffer.from(text), fromBinary: (bytes) => `${Buffer.from(bytes)}` },
    "text",
  ],
  [
    "Buffer.from on bytes",
    { toBinary: (bytes) => Buffer.from(bytes), fromBinary: (bytes) => bytes },
    Buffer.from("bytes"),
  ],
])("%s writes it as it writes the message", async (_, type, message) => {
  expect(Buffer.from(type.toBinary(await prepare(message, type)))).toEqual(Buffer.from(type.toBinary(message)));
});

describe.each(["proto-loader", "protobufjs"])("for %s, a field that a member hides is an error", (library) => {
  test.each([
    ["string message = 1;", { message: "Hello" }],
    ["bytes message = 1;", { message: Buffer.of(1) }],
    ["bytes frame = 1; int32 number = 2;", { frame: Buffer.of(1), number: 2 }],
    ["bytes frame = 1; int32 number = 2;", { number: 2 }],
    ["bool message = 1; int32 number = 2;", { message: true, number: 2 }],
    ["int32 number = 1; Kind message = 2; enum Kind { A = 0; B = 1; }", { message: 1, number: 2 }],
    ["string when = 1; string then = 2;", JSON.parse('{ "when": "a", "then": "b" }')],
  ])("in %s", async (fields, message) => {
    const type = typesOf(fields)[library];
    const prepared = await prepare(message, type);
    expect(() => type.toBinary(prepared)).toThrow(
      /PreparedMsg whose message has a field called "(message|frame|then)"/,
    );
    expect(prepared.message()).toMatchObject(message);
  });
});

test("an interceptor may read the other fields, if the serializer will notice the hidden one", async () => {
  const type = typesOf("int32 number = 1; string message = 2;")["proto-loader"];
  expect((await prepare({ number: 2, message: "Hello" }, type)).number).toBe(2);
});

test("that error is the status of a stock client's call", async () => {
  const type = typesOf("string message = 1;")["proto-loader"];
  const [client, prepared] = [connectStock(await serveStock()), await prepare({ message: "Hello" }, type)];
  const error = await new Promise((resolve) =>
    client.makeUnaryRequest("/test.Echo/Unary", type.toBinary, type.fromBinary, prepared, resolve),
  );
  expect(error).toMatchObject({ code: grpc.status.INTERNAL, details: expect.stringContaining("clientOptions") });
});

test("it is still an object that can be tested, logged, tagged, bound and frozen", async () => {
  const prepared = Object.assign(await prepare(MESSAGE), { tag: 1 });
  expect([prepared instanceof PreparedMsg, prepared.asMessage() === prepared, prepared.tag]).toEqual([true, true, 1]);
  expect(inspect(prepared)).toContain("PreparedMsg");
  expect(prepared.message.bind(prepared)()).toEqual(MESSAGE);
  expect(Object.freeze(prepared).message()).toEqual(MESSAGE);
});
