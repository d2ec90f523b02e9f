import { loadSync } from "@grpc/proto-loader";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { compile, hex, messageIn, protobuf7, protoc } from "../fixtures.js";
import { scratchFolder } from "../scratch.js";

const { directory, write } = scratchFolder();
const includeDirs = [directory];
const encode = (file: string, type: string, text: string): Buffer =>
  protoc(["-I", directory, `--encode=${type}`, file], text);

function toJson(schema: object, typeName: string, binary: Uint8Array): unknown {
  const type = { typeName, toBinary: () => binary, fromBinary: () => ({}) };
  return JSON.parse(Buffer.from(protoJson(schema).marshal({}, type)).toString());
}

describe("a namesake that is nested in a sibling is out of reach", () => {
  const file = write(
    "shop.proto",
    `syntax = "proto2"; package shop;
    message Order {
      message Parcel { enum Stage { LOST = 1; } message Note { optional string text = 1; extensions 5; } }
      optional Stage stage = 1;
      map<string, Note> notes = 2;
      extend Note { optional Stage was = 5; }
    }
    message Wing { message Ask { optional int32 wrong = 1; } }
    enum Stage { PAID = 1; }
    message Note { optional int32 code = 1; extensions 5; }`,
  );
  const binary = encode(
    "shop.proto",
    "shop.Order",
    'stage: PAID notes { key: "a" value { code: 7 [shop.Order.was]: PAID } }',
  );

  test("for loadProto", () => {
    const order = messageIn(loadProto(file, { enums: String }), "shop.Order");
    const message = { stage: "PAID", notes: { a: { code: 7, ".shop.Order.was": "PAID" } } };
    expect(order.fromBinary(binary)).toEqual(message);
    expect(hex(order.toBinary(message))).toBe(hex(binary));
  });

  test.each([
    ["loadProto", () => loadProto(file)],
    ["protobufjs 8", () => new protobuf.Root().loadSync(file)],
    ["protobufjs 7", () => new protobuf7.Root().loadSync(file)],
    ["a descriptor set", () => compile(directory, ["shop.proto"])],
  ])("for protoJson with the schema from %s", (_, load) => {
    const expected = { stage: "PAID", notes: { a: { code: 7, "[shop.Order.was]": "PAID" } } };
    expect(toJson(load(), "shop.Order", binary)).toEqual(expected);
  });

  test("proto-loader has lost the name, so only that field is refused, with the cure", () => {
    expect(() => toJson(loadSync(file), "shop.Order", binary)).toThrow(
      /stage: load the schema with loadProto.*shop\.Stage/,
    );
    expect(toJson(loadSync(file), "shop.Order", Buffer.of())).toEqual({});
    const type = { typeName: "shop.Order", toBinary: () => binary, fromBinary: () => ({}) };
    expect(() => protoJson(loadSync(file)).unmarshal(Buffer.from('{"stage":1}'), type)).toThrow("with loadProto");
  });
});

test("proto-loader's serializers tell which of two namesakes a field has, even in a nested type", () => {
  const file = write(
    "twins.proto",
    `syntax = "proto3"; package twins;
    enum Mood { CALM = 0; GLAD = 1; }
    message Tag { int32 id = 1; }
    message Top {
      message Box {
        enum Mood { FLAT = 0; SOUR = 1; }
        message Tag { string word = 1; }
        repeated twins.Tag far = 1; Tag near = 2; .twins.Mood far_mood = 3; Mood near_mood = 4;
      }
      map<int32, Box> boxes = 1;
    }`,
  );
  const text = 'boxes { key: 1 value { far { id: 2 } near { word: "w" } far_mood: GLAD near_mood: SOUR } }';
  expect(toJson(loadSync(file), "twins.Top", encode("twins.proto", "twins.Top", text))).toEqual({
    boxes: { 1: { far: [{ id: 2 }], near: { word: "w" }, farMood: "GLAD", nearMood: "SOUR" } },
  });
});

test("a nearer namesake counts only if its file is imported, directly or through a public import", () => {
  write("far.proto", 'syntax = "proto3"; package a; enum Kind { FAR = 0; }');
  write("near.proto", 'syntax = "proto3"; package a.b; enum Kind { NEAR = 0; }');
  write("relay.proto", 'syntax = "proto3"; import public "near.proto";');
  write("one.proto", 'syntax = "proto3"; package a.b; import "far.proto"; message One { Kind kind = 1; }');
  write(
    "two.proto",
    'syntax = "proto3"; package a.b; import "far.proto"; import "relay.proto"; message Two { Kind kind = 1; }',
  );
  const definition = loadProto(["one.proto", "two.proto"], { includeDirs, enums: String, defaults: true });
  expect(messageIn(definition, "a.b.One").fromBinary(Buffer.of())).toEqual({ kind: "FAR" });
  expect(messageIn(definition, "a.b.Two").fromBinary(Buffer.of())).toEqual({ kind: "NEAR" });
});

test("a name that is out of scope loads, as in proto-loader, only while one type has it", () => {
  const source = 'syntax = "proto3"; message A { message In { int32 n = 1; } }\nmessage User { In it = 1; }';
  expect(hex(messageIn(loadProto(write("lax.proto", source)), "User").toBinary({ it: { n: 1 } }))).toBe("0a020801");
  const ambiguous = write("ambiguous.proto", `${source} message B { message In {} }`);
  expect(() => loadProto(ambiguous)).toThrow(
    "'In' is not in scope, and could mean .A.In or .B.In; write its full name",
  );
});

test("a group's key is its name in lower case, and another field of its type is no group", () => {
  const file = write(
    "groups.proto",
    'syntax = "proto2"; message G { optional group TwoWords = 1 { optional int32 n = 2; } optional TwoWords plain = 3; }',
  );
  const binary = encode("groups.proto", "G", "TwoWords { n: 1 } plain { n: 2 }");
  for (const schema of [loadProto(file), loadProto(compile(directory, ["groups.proto"]))]) {
    expect(messageIn(schema, "G").fromBinary(binary)).toEqual({ twoWords: { n: 1 }, plain: { n: 2 } });
    expect(toJson(schema, "G", binary)).toEqual({ twowords: { n: 1 }, plain: { n: 2 } });
  }
});
