import assert from "node:assert/strict";
import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { type LoadProtoOptions, loadProto } from "grpc-encoding/codecs/proto";
import protobuf, { type Type } from "protobufjs";
import { describe, expect, test, vi } from "vitest";
import { FieldCursor } from "../../../dist/codecs/proto/field-cursor.js";
import { loadQuakes, QUAKES_PROTO } from "../../../examples/quakes/records.js";
import { messagesOf, respelledValues, validValues } from "../arbitraries.js";
import { FILES, hex, messageIn } from "../fixtures.js";

const NAMES = ["p3.Everything", "p2.Legacy", "ed.Modern"];
const OPTIONS: LoadProtoOptions[] = [
  {},
  { longs: String, enums: String, bytes: String, defaults: true, json: true },
  { longs: Number, bytes: Array, arrays: true },
  { longs: BigInt, objects: true, keepCase: true },
  { defaults: true },
];
const definition = loadProto(FILES);
const everything = messageIn(definition, "p3.Everything");
const person = messageIn(definition, "known.Person");
const event = messageIn(definition, "known.Event");

/** protobufjs's own reading of the fixtures, untouched by `loadProto`. */
function libraryType(name: string, options: LoadProtoOptions = {}): Type {
  return new protobuf.Root().loadSync(FILES, options).lookupType(name);
}

const REFUSED = Symbol("refused");

function outcome(action: () => unknown): unknown {
  try {
    return action();
  } catch {
    return REFUSED;
  }
}

class WellFormedWriter extends protobuf.BufferWriter {
  override string(value: string): protobuf.Writer {
    return this.bytes(Buffer.from(value));
  }
}

describe.each(NAMES)("%s", (name) => {
  test("a message gives the bytes that fromObject and encode give, in any spelling of its values", () => {
    const type = libraryType(name);
    const { toBinary } = messageIn(definition, name);
    const property = fc.property(messagesOf(type, respelledValues), (message) => {
      expect(hex(toBinary(message))).toBe(hex(type.encode(type.fromObject(message), new WellFormedWriter()).finish()));
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  test.each(OPTIONS)(
    "any bytes give the object that decode and toObject give, or an error as they do, with %o",
    (options) => {
      const type = libraryType(name, options);
      const { fromBinary } = messageIn(loadProto(FILES, options), name);
      const valid = messagesOf(type, validValues).map((message) => type.encode(type.fromObject(message)).finish());
      const merged = fc.tuple(valid, valid).map((parts) => Buffer.concat(parts));
      const cut = fc.tuple(valid, fc.nat()).map(([bytes, at]) => bytes.subarray(0, at % (bytes.length + 1)));
      const mutated = fc.tuple(valid, fc.nat(), fc.nat(255)).map(([bytes, at, byte]) => {
        return bytes.map((old, index) => (index === at % bytes.length ? byte : old));
      });
      const property = fc.property(fc.oneof(valid, merged, cut, mutated, mutated, fc.uint8Array()), (input) => {
        const bytes = Buffer.from(input);
        const expected = outcome(() => type.toObject(type.decode(bytes), options));
        const actual = outcome(() => fromBinary(bytes));
        assert.deepEqual(actual, expected);
        assert.deepEqual(Object.keys(actual as object), Object.keys(expected as object));
      });
      fc.assert(property, { seed: 2, numRuns: 500 });
    },
  );

  test("usual messages are read in one pass, even with numbers that their enums lack", () => {
    const { toBinary, fromBinary, schema } = messageIn(loadProto(FILES, { oneofs: true }), name);
    // Field 16 of Everything is an open enum, and the fields of the others are closed enums.
    const unknownNumber = Buffer.from(
      { "p3.Everything": "800163", "p2.Legacy": "4063", "ed.Modern": "3863" }[name],
      "hex",
    );
    const rewriting = vi.spyOn(FieldCursor.prototype, "seek");
    for (const message of fc.sample(messagesOf(schema, validValues), { seed: 3, numRuns: 300 })) {
      fromBinary(Buffer.concat([toBinary(message), unknownNumber]));
    }
    expect(rewriting).not.toHaveBeenCalled();
    rewriting.mockRestore();
  });
});

test("known messages have known bytes", () => {
  expect(hex(person.toBinary({ name: "Packt" }))).toBe("0a055061636b74");
  expect(hex(messageIn(definition, "known.Nested").toBinary({ person: { name: "Packt" } }))).toBe("12070a055061636b74");
  expect(hex(messageIn(definition, "known.Counter").toBinary({ value: 123 }))).toBe("087b");
  expect(hex(person.toBinary({}))).toBe("");
});

test("real records match protobufjs in both directions", () => {
  const { toBinary, fromBinary, schema } = messageIn(loadProto(QUAKES_PROTO), "usgs.Batch");
  const batch = { quakes: loadQuakes() };
  const bytes = toBinary(batch);
  expect(bytes.equals(schema.encode(schema.fromObject(batch)).finish())).toBe(true);
  assert.deepEqual(fromBinary(bytes), schema.toObject(schema.decode(bytes)));
});

test.each([22, 23, 24, 42, 43, 127, 128, 513, 5462, 16_384, 349_525, 349_526, 2 ** 21])(
  "strings of %i characters survive",
  (length) => {
    const type = libraryType("p3.Everything");
    for (const name of [
      "a".repeat(length),
      "€".repeat(length),
      `${"a".repeat(length)}é`,
      `\ufeff\ufffd`.repeat(length),
    ]) {
      const message = { child: { items: [{ name }] }, farAway: "after" };
      const bytes = everything.toBinary(message);
      expect(bytes.equals(type.encode(message).finish())).toBe(true);
      assert.deepEqual(everything.fromBinary(bytes), message);
    }
  },
);

test("a lone surrogate becomes U+FFFD in plain objects, in instances and inside an Any", () => {
  const name = "a\ud800";
  expect(hex(person.toBinary({ name }))).toBe("0a0461efbfbd");
  expect(hex(person.toBinary(person.schema.create({ name })))).toBe("0a0461efbfbd");
  const packed = event.toBinary({ payload: { "@type": "type.googleapis.com/known.Person", name } });
  expect(hex(packed)).toContain("0a0461efbfbd");
  expect(isUtf8(packed)).toBe(true);
});

test("base64 with padding in the middle is refused, not filled with uninitialized memory", () => {
  const { decode } = protobuf.util.base64;
  expect(() => everything.toBinary({ oneBytes: "AQ==AAAAAAAA" })).toThrow("invalid encoding");
  expect(protobuf.util.base64.decode).toBe(decode);
});

test("a message instance does not write the defaults that it inherits", () => {
  const legacy = messageIn(definition, "p2.Legacy");
  expect(hex(legacy.toBinary(legacy.schema.create({ recordId: 1 })))).toBe("0801");
});

test("what cannot be a message, a list or a map is refused by name", () => {
  expect(() => person.toBinary([])).toThrow(".known.Person: object expected");
  expect(() => person.toBinary(null as never)).toThrow(".known.Person: object expected");
  expect(() => everything.toBinary({ child: 1 })).toThrow("Everything.child: object expected");
  expect(() => everything.toBinary({ items: {} })).toThrow("Everything.items: array expected");
  expect(() => everything.toBinary({ items: [null] })).toThrow("Everything.items[0]: object expected");
  expect(() => everything.toBinary({ item: "x" })).toThrow("Everything.item: object expected");
});

test("messages nest 100 deep and no deeper, and a cycle is an error", () => {
  const nest = (depth: number): object => (depth === 0 ? {} : { child: nest(depth - 1) });
  const deepest = everything.toBinary(nest(100));
  expect(everything.fromBinary(deepest)).toEqual(nest(100));
  expect(() => everything.toBinary(nest(101))).toThrow("max depth exceeded");
  const tooDeep = protobuf.Writer.create().uint32(17 * 8 + 2);
  expect(() => everything.fromBinary(tooDeep.bytes(deepest).finish())).toThrow("max depth exceeded");
  expect(() => person.fromBinary(Buffer.alloc(100_000, 0x13))).toThrow("max depth exceeded");
  const cycle: { child?: object } = {};
  cycle.child = cycle;
  expect(() => everything.toBinary(cycle)).toThrow("max depth exceeded");
});

test("a map key called __proto__ is an ordinary key", () => {
  const { item } = everything.fromBinary(everything.toBinary({ item: { ["__proto__"]: { name: "x" } } })) as {
    item: object;
  };
  expect(Object.entries(item)).toEqual([["__proto__", { name: "x" }]]);
  expect(Object.getPrototypeOf(item)).toBe(Object.prototype);
});

test("results are Buffers that later calls leave alone, even a call made by a getter", () => {
  const first = person.toBinary({ name: "first" });
  const outer = everything.toBinary({
    oneInt32: 1,
    get oneString() {
      return hex(person.toBinary({ name: "a" }));
    },
  });
  expect(Buffer.isBuffer(first) && first.toString()).toBe("\n\x05first");
  expect(everything.fromBinary(outer)).toEqual({ oneInt32: 1, oneString: "0a0161" });
});

test("bytes fields are Buffers when the input is a plain view at an offset", () => {
  const view = Uint8Array.of(0xff, ...everything.toBinary({ oneDouble: 1.5, oneBytes: [1, 2] })).subarray(1);
  assert.deepEqual(everything.fromBinary(view), { oneDouble: 1.5, oneBytes: Buffer.of(1, 2) });
});

test("type names that a peer makes up in an Any are not remembered", () => {
  const { toBinary, fromBinary, schema } = messageIn(loadProto(FILES, { json: true }), "known.Event");
  const payload = { type_url: "x/made.Up", value: Buffer.of(1) };
  expect(fromBinary(toBinary({ payload }))).toEqual({ payload });
  expect(Reflect.get(schema.root, "_lookupCache")).not.toHaveProperty(["made.Up"]);
});
