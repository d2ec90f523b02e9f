import * as grpc from "@grpc/grpc-js";
import { callContentSubtype, Registry } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { afterAll, describe, expect, test } from "vitest";
import { listen } from "../../../examples/support/loopback.js";
import { scratchFolder } from "../scratch.js";

const file = scratchFolder().write(
  "s.proto",
  `syntax = "proto3"; import "google/protobuf/struct.proto";
  service S {
    rpc One(google.protobuf.Value) returns (google.protobuf.Value);
    rpc Down(google.protobuf.Value) returns (stream google.protobuf.Value);
    rpc Both(stream google.protobuf.Value) returns (stream google.protobuf.Value);
  }`,
);
const definition = loadProto(file, { structs: Object });
const { S } = grpc.loadPackageDefinition(definition);
const registry = new Registry();
registry.registerCodec(protoJson(definition));
const VALUES = [1, null, 0, false, "", [], { a: null }];

describe.each([
  ["stock grpc-js", () => new grpc.Server(), {}],
  ["proto", () => createServer({ registry }), clientOptions({ registry })],
  ["json", () => createServer({ registry }), clientOptions({ registry, ...callContentSubtype("json") })],
])("under structs: Object, on %s", async (_, makeServer, options) => {
  const server = makeServer();
  server.addService(S.service, {
    one: (call, reply) => reply(null, call.request),
    down: (call) => call.write(call.request, () => call.end()),
    both: (call) => call.on("data", (value) => call.write(value)).on("end", () => call.end()),
  });
  const client = new S(`127.0.0.1:${await listen(server)}`, grpc.credentials.createInsecure(), options);
  afterAll(() => [client.close(), server.forceShutdown()]);

  test.each(VALUES.map((value) => [value]))("%j is a request and a reply", async (value) => {
    const reply = await new Promise((resolve) => client.one(value, (error, result) => resolve(error ?? result)));
    const replies = [reply, ...(await client.down(value).toArray())];
    expect(replies.map((it) => it.valueOf())).toEqual([value, value]);
  });

  test("a stream loses no message, and only null is not a plain value in it", async () => {
    const call = client.both();
    const nullMessage = definition["google.protobuf.Value"].schema.create({ nullValue: 0 });
    for (const value of VALUES) call.write(value ?? nullMessage);
    const replies = await call.end().toArray();
    expect(JSON.stringify(replies)).toBe(JSON.stringify(VALUES));
    expect(replies).toEqual(VALUES.with(1, nullMessage));
  });
});
