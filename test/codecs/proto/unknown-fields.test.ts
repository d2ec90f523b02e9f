import * as grpc from "@grpc/grpc-js";
import fc from "fast-check";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { describe, expect, test } from "vitest";
import { pending } from "../../../dist/codecs/proto/unknown-fields.js";
import { listen, replyOf } from "../../../examples/support/loopback.js";
import { messagesOf, validValues } from "../arbitraries.js";
import { FILES, hex, messageIn, protoc } from "../fixtures.js";
import { scratchFolder } from "../scratch.js";

const { directory, write } = scratchFolder();
const schema = (sizes: string, fields: string): string => `syntax = "proto2"; import "google/protobuf/any.proto";
  enum Size { SMALL = 0; ${sizes} }
  message Order {
    optional string id = 1; optional Order parent = 2; repeated Order parts = 3; map<string, Order> named = 4;
    optional Size size = 5; repeated Size sizes = 6 [packed = true]; map<string, Size> size_of = 7;
    optional group Note = 8 { ${fields && "optional int32 added = 1;"} }
    optional google.protobuf.Any any = 9;
    ${fields}
  }
  message Receipt { optional string id = 1; }
  service Orders { rpc Pass(Order) returns (Order); }`;
const older = write("older.proto", schema("", ""));
const added = `optional sint64 a = 20; optional fixed32 b = 21; optional double c = 22; repeated string d = 23;
  optional group E = 24 { optional Order inner = 1; }`;
write("newer.proto", schema("HUGE = 9;", added));

const encode = (text: string): Buffer => protoc(["-I", directory, "--encode=Order", "newer.proto"], text);
const decode = (bytes: Uint8Array): string => String(protoc(["-I", directory, "--decode=Order", "newer.proto"], bytes));
const sent = encode(`id: "x" a: -1 b: 2 c: 3.5 d: ["${"long".repeat(5000)}", "y"] E { inner { a: 4 } }
  parent { a: 5 parent { b: 6 } } parts { a: 7 } parts {} named { key: "k" value { d: "z" } } Note { added: 8 }
  size: HUGE sizes: [SMALL, HUGE] size_of { key: "k" value: HUGE } any { [type.googleapis.com/Order] { a: 9 } }`);
const definition = loadProto(older, { keepUnknownFields: true });
const order = messageIn(definition, "Order");

describe.each([{}, { json: true, defaults: false, enums: String, arrays: true }])("with %o", (options) => {
  const { toBinary, fromBinary } = messageIn(loadProto(older, { keepUnknownFields: true, ...options }), "Order");

  test.each([
    ["a message", sent],
    ["two messages end to end", Buffer.concat([encode("parent { c: 1 } d: 'first'"), sent])],
  ])("%s loses no field at any depth, and survives spreading", (_, bytes) => {
    const message = fromBinary(bytes) as { parent: object };
    expect(decode(toBinary({ ...message, parent: { ...message.parent } }))).toBe(decode(bytes));
  });
});

test("a gateway on the older schema changes one field, and passes on the rest", async ({ onTestFinished }) => {
  const server = createServer();
  server.addService(definition.Orders as never, { pass: ({ request }, reply) => reply(null, { ...request, id: "y" }) });
  const client = new grpc.Client(
    `127.0.0.1:${await listen(server)}`,
    grpc.credentials.createInsecure(),
    clientOptions({}),
  );
  onTestFinished(() => [client.close(), server.forceShutdown()]);
  const same = (bytes) => bytes;
  const reply = await replyOf<Buffer>((done) => client.makeUnaryRequest("/Orders/Pass", same, same, sent, done));
  expect(decode(reply)).toBe(decode(sent).replace('id: "x"', 'id: "y"'));
});

test("JSON.stringify and ProtoJSON leave unknown fields out, and so does the default", () => {
  const bytes = encode('id: "x" a: 1 size: HUGE parent { b: 2 }');
  const message = order.fromBinary(bytes);
  const json = protoJson([]);
  const texts = [JSON.stringify(message), json.marshal(message, order), json.binaryForm?.encode(bytes, order)];
  expect(texts.map(String)).toEqual(Array(3).fill('{"id":"x","parent":{}}'));
  expect(messageIn(loadProto(older), "Order").fromBinary(bytes)).toStrictEqual({ id: "x", parent: {} });
  expect(Reflect.ownKeys(order.fromBinary(encode('id: "x"')))).toEqual(["id"]);
});

test("a message that is spread into one of another type leaves its unknown fields behind", () => {
  expect(hex(messageIn(definition, "Receipt").toBinary({ ...order.fromBinary(sent) }))).toBe("0a0178");
});

test("kept fields are a copy, and a message that fails leaves none behind", () => {
  const bytes = encode("a: 1");
  expect(() => order.fromBinary(Buffer.concat([encode("b: 2"), Buffer.of(0x0a, 9)]))).toThrow("out of range");
  expect(pending.pos).toBe(0);
  const message = order.fromBinary(bytes);
  const expected = hex(bytes);
  bytes.fill(0);
  expect(hex(order.toBinary(message))).toBe(expected);
});

test.each(["p3.Everything", "p2.Legacy", "ed.Modern"])("any %s passes through a schema that has no field", (name) => {
  const { schema, toBinary } = messageIn(loadProto(FILES), name);
  const empty = messageIn(loadProto(FILES, { keepUnknownFields: true }), "google.protobuf.Empty");
  for (const bytes of fc.sample(messagesOf(schema, validValues), { seed: 10, numRuns: 100 }).map(toBinary)) {
    expect(hex(empty.toBinary(empty.fromBinary(bytes)))).toBe(hex(bytes));
  }
});
