import { fromBinary, toJson } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import fc from "fast-check";
import { loadProto } from "grpc-encoding/codecs/proto";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { messagesOf, validValues } from "../arbitraries.js";
import { descriptorSet, FILES, hex, messageIn, protobuf7 } from "../fixtures.js";
import { scratchFolder } from "../scratch.js";

const { write } = scratchFolder();
const set = descriptorSet();
const setObject = fromBinary(FileDescriptorSetSchema, set);

describe.each([false, true])("with keepCase %s", (keepCase) => {
  const options = { keepCase, oneofs: true, defaults: true, longs: String, enums: String };
  const parsed = loadProto(FILES, options);
  const bundle = new protobuf.Root().loadSync(FILES, { keepCase }).toJSON();

  test.each<[string, string | object]>([
    ["a descriptor set", set],
    ["its path", write("set.binpb", set)],
    ["its protobuf-es message", setObject],
    ["its JSON", toJson(FileDescriptorSetSchema, setObject) as object],
    ["the same set twice", [set, set]],
    ["a bundle", bundle],
    ["its path", write(`${keepCase}.json`, `\n${JSON.stringify(bundle)}`)],
    ["a bundle of protobufjs 7", new protobuf7.Root().loadSync(FILES, { keepCase }).toJSON()],
  ])("%s gives what the .proto files give", (_, source) => {
    const compiled = loadProto(source, options);
    expect(Object.keys(compiled).sort()).toEqual(Object.keys(parsed).sort());
    for (const name of ["p3.Everything", "p2.Legacy", "ed.Modern", "known.Event"]) {
      const [ours, theirs] = [messageIn(compiled, name), messageIn(parsed, name)];
      for (const message of fc.sample(messagesOf(theirs.schema, validValues), { seed: 8, numRuns: 15 })) {
        const bytes = theirs.toBinary(message);
        expect(hex(ours.toBinary(message))).toBe(hex(bytes));
        expect(ours.fromBinary(bytes)).toEqual(theirs.fromBinary(bytes));
      }
    }
  });
});

test("a .proto file may import what a descriptor set holds", () => {
  const file = write(
    "user.proto",
    'syntax = "proto3"; import "known.proto"; message User { known.Counter count = 1; }',
  );
  expect(hex(messageIn(loadProto([file, set]), "User").toBinary({ count: { value: 1 } }))).toBe("0a020801");
});

test("a set without its imports names the cure", () => {
  const file = setObject.file.filter(({ name }) => name === "known.proto");
  expect(() => loadProto({ file })).toThrow("FileDescriptorSet that includes its imports");
});
