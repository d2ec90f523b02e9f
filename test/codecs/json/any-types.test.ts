import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { describe, expect, test } from "vitest";
import { createReader, createWriter } from "../../../dist/codecs/json/worker.js";
import { messageIn } from "../fixtures.js";
import { scratchFolder } from "../scratch.js";

const { write } = scratchFolder();

/** Every schema has a Box of its own, a type that only it has, and its own version of `Shared`. */
function schemaOf(name: string) {
  const source = `syntax = "proto3"; import "google/protobuf/any.proto";
    message Box_${name} { google.protobuf.Any in = 1; } message Only_${name} { int32 n = 1; } message Shared { int32 ${name} = 1; }`;
  return loadProto(write(`${name}.proto`, source));
}
const [own, other, given] = ["own", "other", "given"].map(schemaOf);
const codec = protoJson(given);
const box = (name: string, inside: object): object => ({ "@type": `/Box_${name}`, in: inside });

describe.each([
  ["the direct way", (type) => (text) => codec.marshal(codec.unmarshal(text, type), type)],
  ["the binary form", (type) => (text) => codec.binaryForm.encode(codec.binaryForm.decode(text, type), type)],
  [
    "a worker",
    (type) => (text) =>
      createWriter(codec.binaryForm.worker(type).settings)(
        createReader(codec.binaryForm.decodeWorker(type).settings)(text),
      ),
  ],
])("through %s", (_, echoOf) => {
  const echo = (inside: object, type = messageIn(own, "Box_own")) =>
    JSON.parse(String(echoOf(type)(Buffer.from(JSON.stringify({ in: inside }))))).in;

  test.each([
    ["the message's own schema, from inside a given one", box("given", { "@type": "/Only_own", n: 1 })],
    ["a given schema, from inside the message's own", box("given", box("own", { "@type": "/Only_given", n: 1 }))],
    ["the schema of the Any itself first", box("given", { "@type": "/Shared", given: 1 })],
  ])("an Any draws on %s", (_, inside) => {
    expect(echo(inside)).toEqual(inside);
  });

  test("an Any never draws on the schema of an earlier message", () => {
    const inside = box("given", { "@type": "/Only_other", n: 1 });
    expect(echo(inside, messageIn(other, "Box_other"))).toEqual(inside);
    expect(() => echo(inside)).toThrow('in.in: an Any holds the unknown type "Only_other"');
  });
});
