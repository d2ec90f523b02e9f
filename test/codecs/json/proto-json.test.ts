import assert from "node:assert/strict";
import * as es from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import * as protoLoader from "@grpc/proto-loader";
import fc from "fast-check";
import { EncodingError, messageType } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import protobuf from "protobufjs";
import descriptor from "protobufjs/ext/descriptor.js";
import { describe, expect, test } from "vitest";
import { createReader, createWriter } from "../../../dist/codecs/json/worker.js";
import { messagesOf, validValues } from "../arbitraries.js";
import { descriptorSet, FILES, FIXTURES, messageIn, protobuf7, thrownBy } from "../fixtures.js";
import { roundFloats } from "./random-json.js";

type Codec = ReturnType<typeof protoJson>;
type Type = Parameters<Codec["marshal"]>[1];

const definition = loadProto(FILES, { longs: String });
const event = messageIn(definition, "known.Event");
const codec = protoJson(definition);
const setBytes = descriptorSet();
const esSet = es.fromBinary(FileDescriptorSetSchema, setBytes);
const registry = es.createFileRegistry(esSet);

const write = (using: Codec, message: unknown, type: Type): unknown =>
  JSON.parse(Buffer.from(using.marshal(message, type)).toString());
const read = (using: Codec, json: unknown, type: Type): unknown =>
  using.unmarshal(Buffer.from(typeof json === "string" ? json : JSON.stringify(json)), type);

/** The serializers of a type, with only `known` to find its schema by. */
function bare(name: string, known: Partial<Type> = { typeName: name }): Type {
  const { toBinary, fromBinary } = messageIn(definition, name);
  return { toBinary, fromBinary, ...known };
}

const EVENT_JSON = {
  startTime: "2020-01-02T03:04:05.006Z",
  length: "-1.500s",
  details: { list: [1, "two", null, true, {}] },
  payload: { "@type": "type.googleapis.com/p3.Item", itemCount: 2 },
  mask: "startTime,a.bC",
  limit: "0",
  nothing: {},
  bigNumber: "9223372036854775807",
  rawData: "+/8=",
  people: { ada: { name: "Ada" } },
};

describe.each<[string, object, "exact" | "renamed" | "lossy"]>([
  ["loadProto", definition, "exact"],
  ["loadProto with keepCase", loadProto(FILES, { keepCase: true }), "exact"],
  ["a protobufjs 8 root", new protobuf.Root().loadSync(FILES), "exact"],
  ["a protobufjs 7 root", new protobuf7.Root().loadSync(FILES), "renamed"],
  ["descriptor set bytes", setBytes, "exact"],
  ["a protobufjs descriptor set", descriptor.FileDescriptorSet.decode(setBytes), "exact"],
  ["a protobuf-es descriptor set", esSet, "exact"],
  ["a descriptor set's JSON", es.toJson(FileDescriptorSetSchema, esSet) as object, "exact"],
  ["protobuf-es files", [...registry.files], "exact"],
  ["an array of definitions", FILES.map((file) => loadProto(file)), "exact"],
  ["definitions spread together", Object.assign({}, ...FILES.map((file) => loadProto(file))), "exact"],
  ["proto-loader", protoLoader.loadSync(FILES), "lossy"],
  ["proto-loader with keepCase", protoLoader.loadSync(FILES, { keepCase: true }), "lossy"],
])("with the schema from %s", (_, schema, fidelity) => {
  const using = protoJson(schema);
  const names = ["p3.Everything", "p2.Legacy", ...(fidelity === "lossy" ? [] : ["ed.Modern"])];

  test.each(names)("%s is written as protobuf-es writes it, and read into the objects of proto", (name) => {
    const type = bare(name);
    const esSchema = registry.getMessage(name) as es.DescMessage;
    const messages = messagesOf(messageIn(definition, name).schema, validValues);
    for (const message of fc.sample(messages, { seed: 6, numRuns: 60 })) {
      // protobuf-es drops a leading U+FEFF and this key.
      if (/__proto__|\ufeff/.test(JSON.stringify(message))) continue;
      const binary = type.toBinary(message);
      const expected = es.toJson(esSchema, es.fromBinary(esSchema, binary), { registry });
      const snakeCase = es.toJson(esSchema, es.fromBinary(esSchema, binary), { registry, useProtoFieldName: true });
      expect(roundFloats(write(using, message, type))).toEqual(roundFloats(expected));
      assert.deepEqual(read(using, expected, type), type.fromBinary(binary));
      assert.deepEqual(read(using, snakeCase, type), type.fromBinary(binary));
    }
  });

  test("well-known types have their own forms, found by method", () => {
    const type = bare("known.Event", { method: "/known.Events/Describe", direction: "response" });
    const esSchema = registry.getMessage("known.Event") as es.DescMessage;
    const message = type.fromBinary(es.toBinary(esSchema, es.fromJson(esSchema, EVENT_JSON, { registry })));
    expect(write(using, message, type)).toEqual(EVENT_JSON);
    expect(read(using, EVENT_JSON, type)).toEqual(message);
  });

  test("json_name is used if the schema still has it", () => {
    const key = fidelity === "lossy" ? "reference" : "$ref";
    expect(write(using, { reference: "a" }, bare("known.Event"))).toEqual({ [key]: "a" });
    expect(read(using, { [key]: "a" }, bare("known.Event"))).toEqual({ reference: "a" });
  });

  test("a worker and the binary form give the bytes of marshal", () => {
    const type = bare("known.Event");
    const message = read(using, EVENT_JSON, type);
    const [binary, bytes] = [type.toBinary(message), using.marshal(message, type)];
    const recipe = using.binaryForm?.worker?.(type);
    expect(recipe?.module).toBe("grpc-encoding/codecs/json/worker");
    expect(using.binaryForm?.worker?.(bare("known.Event"))).toBe(recipe);
    expect(createWriter(structuredClone(recipe?.settings) as never)(new Uint8Array(binary))).toEqual(bytes);
    const reader = createReader(structuredClone(using.binaryForm?.decodeWorker?.(type).settings) as never);
    expect(reader(new Uint8Array(bytes))).toEqual(binary);
    expect(using.binaryForm?.encode(binary, type)).toEqual(bytes);
    expect(using.binaryForm?.decode(bytes, type)).toEqual(binary);
  });
});

describe("finding the schema", () => {
  const method = { method: "/known.Events/Describe", direction: "request" } as const;

  test("a type's own schema comes first, then its method, then its name", () => {
    const schema = messageIn(loadProto(FILES), "p3.Item").schema;
    const item = { name: "a", itemCount: 1 };
    expect(write(codec, item, bare("p3.Item", { schema, ...method }))).toEqual(item);
    expect(write(codec, item, bare("p3.Item", { typeName: "p3.Item", ...method }))).toEqual({ name: "a" });
    expect(write(codec, item, bare("p3.Item", { typeName: "Item", method: "/other.S/M" }))).toEqual(item);
    expect(write(protoJson([]), item, messageIn(definition, "p3.Item"))).toEqual(item);
  });

  test("an Any may hold a type that only the codec was given", () => {
    const type = messageIn(loadProto(`${FIXTURES}/known.proto`), "known.Event");
    const json = { payload: EVENT_JSON.payload };
    expect(write(codec, read(codec, json, type), type)).toEqual(json);
    expect(() => read(protoJson([]), json, type)).toThrow('payload: an Any holds the unknown type "p3.Item"');
  });

  test("a root that grows is read again", () => {
    const { root } = protobuf.parse('syntax = "proto3"; message A { int32 a = 1; }');
    expect(write(codec, { a: 1 }, messageType(root.lookupType("A")))).toEqual({ a: 1 });
    protobuf.parse('syntax = "proto3"; message B { int32 b = 1; }', root);
    expect(write(codec, { b: 1 }, messageType(root.lookupType("B")))).toEqual({ b: 1 });
  });

  test("a missing schema names the method, and an ambiguous name is not guessed", () => {
    const error = thrownBy(() => write(protoJson([]), {}, bare("known.Person", method)));
    expect(error).toMatchObject({ code: 13, details: expect.stringContaining("request of /known.Events/Describe") });
    const twins = ["a", "b"].map((name) => protobuf.parse(`package ${name}; message Item {}`).root);
    expect(() => write(protoJson(twins), {}, bare("p3.Item", { typeName: "Item" }))).toThrow("several types");
  });

  test.each([[undefined], ["a.proto"], [{}], [[null]], [Buffer.from("not a set")]])("%o is no schema", (schema) => {
    expect(() => protoJson(schema as never)).toThrow(/^protoJson (needs a schema|cannot read the descriptor set)/);
  });
});

describe("bad input", () => {
  test.each<[unknown, string]>([
    [{ subEvents: [{}, { big_number: "secret" }] }, "subEvents[1].big_number: invalid integer"],
    [{ people: { "a b": { name: 1 } } }, 'people["a b"].name: expected string'],
    [{ subEvents: [{ secret: 1 }] }, "subEvents[0].secret: unknown field"],
    [{ subEvents: [null] }, "subEvents[0]: null element"],
    [{ subEvents: {} }, "subEvents: expected array"],
    [{ startTime: "secret" }, "startTime: invalid timestamp"],
    [{ bigNumber: "9223372036854775808" }, "bigNumber: out of range"],
    [{ rawData: "AQ==AAAAAAAA" }, "rawData: invalid encoding"],
    [{ payload: { "@type": "/google.protobuf.BytesValue", value: "AQ=xAAAA" } }, "payload.value: invalid encoding"],
    [{ rawData: "*" }, "rawData: invalid encoding"],
    [{ $ref: "\ud800" }, "unpaired high surrogate"],
    ['{"bigNumber":1,"bigNumber":2}', "bigNumber: duplicate field"],
    ['{"people":{"a":{},"b":{},"\\u0061":{}}}', "people: duplicate key"],
    ['{"details":{"a":{"constructor":1,"constructor":1}}}', "details.a: duplicate key"],
    [{ payload: { name: "Ada" } }, 'payload: an Any that is not empty needs a "@type"'],
    [{ payload: { "@type": "/google.protobuf.Duration" } }, 'payload: an Any that holds a Duration needs a "value"'],
    [{ startTime: "2023-02-29T00:00:00Z" }, "startTime: invalid timestamp"],
    ['{"details":{"a":[1e999]}}', "details.a[0]: out of range for double"],
    ['{"subEvents":[{},{"bigNumber":1]}', 'subEvents[1]: invalid JSON: unexpected "]" at byte 31'],
    ['{"bigNumber":1,"big_number":2}', "duplicate field"],
    ['{"__proto__":{"polluted":1}}', "__proto__: unknown field"],
    ['{"a":1,"a":', "JSON"],
    ["[]", "expected object"],
    ["", "JSON"],
    [`{"details":${'{"a":'.repeat(100_000)}`, "deeper than 256"],
    [`${'{"subEvents":['.repeat(102)}${"]}".repeat(102)}`, "max depth exceeded"],
    [{ limit: "\x1b".repeat(100_000) }, "limit: invalid integer"],
  ])("case %# says what and where, but not to the peer", (json, problem) => {
    const error = thrownBy(() => read(codec, json, event));
    expect(error).toBeInstanceOf(EncodingError);
    expect(error).toMatchObject({ code: 13, details: "Cannot read a known.Event message as ProtoJSON" });
    expect(error.message).toContain(problem);
    expect(error.message).toMatch(/^[ -~]{1,600}$/);
  });

  test("invalid UTF-8 is refused", () => {
    expect(() => codec.unmarshal(Buffer.from('{"$ref":"\xff"}', "latin1"), event)).toThrow("not valid UTF-8");
  });

  test("a value with no JSON form gives its path", () => {
    expect(() => write(codec, { subEvents: [{ startTime: { nanos: -1 } }] }, event)).toThrow(
      "subEvents[0].startTime: ",
    );
  });

  test("a missing required field fails as it does under proto", () => {
    expect(() => read(codec, {}, messageIn(definition, "p2.Legacy"))).toThrow("missing required 'recordId'");
    expect(() => read(codec, {}, messageIn(definition, "ed.Modern"))).toThrow("missing required 'needed'");
  });

  test("ignoreUnknownFields skips unknown fields and enum names", () => {
    const lenient = protoJson(definition, { ignoreUnknownFields: true });
    const json = { oneInt32: 1, later: {}, oneColor: "ULTRAVIOLET" };
    expect(read(lenient, json, messageIn(definition, "p3.Everything"))).toEqual({ oneInt32: 1 });
  });

  test("__proto__ is an ordinary key of a map or a Struct", () => {
    const text = '{"details":{"__proto__":{"polluted":1}},"people":{"__proto__":{"name":"x"}}}';
    expect(JSON.stringify(write(codec, read(codec, text, event), event))).toBe(text);
    expect({}).not.toHaveProperty("polluted");
  });

  test("mutated text gives a message or an EncodingError", () => {
    const valid = Buffer.from(JSON.stringify(EVENT_JSON));
    const property = fc.property(fc.nat(valid.length - 1), fc.nat(255), (at, byte) => {
      const bytes = valid.with(at, byte);
      try {
        return typeof codec.unmarshal(bytes, event) === "object";
      } catch (error) {
        return error instanceof EncodingError;
      }
    });
    fc.assert(property, { seed: 7, numRuns: 500 });
  });
});
