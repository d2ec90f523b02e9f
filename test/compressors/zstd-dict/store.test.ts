import { createHash } from "node:crypto";
import fc from "fast-check";
import { EncodingError } from "grpc-encoding";
import { type DictionaryKey, DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { beforeEach, expect, test } from "vitest";
import { dictionaryWithId, errorOf, libzstdDecode, libzstdEncoder, message } from "./fixtures.js";

const EU = { category: "quakes", namespace: "eu" };
let store: DictionaryStore;

beforeEach(() => {
  store = new DictionaryStore();
});

function chosenFor(key: DictionaryKey): number | undefined {
  return zstdDict({ dictionaries: store }).resolve(key).dictionary?.id;
}

function states(): [number, string][] {
  return store.list().map(({ id, state }) => [id, state]);
}

test("add returns the ID, and the listing describes the dictionary without its content", () => {
  const bytes = dictionaryWithId(4_000_000_000);
  expect(store.add(bytes, EU)).toBe(4_000_000_000);
  const tag = `4000000000-${createHash("sha256").update(bytes).digest("hex").slice(0, 8)}`;
  expect(store.list()).toEqual([
    { id: 4_000_000_000, tag, ...EU, size: bytes.length, state: "active", openCalls: 0, calls: 0, lookups: 0 },
  ]);
});

test("the bytes are copied into shared memory", () => {
  const bytes = dictionaryWithId(1);
  store.add(bytes, EU);
  bytes.fill(0);
  const { dictionary } = zstdDict({ dictionaries: store }).resolve(EU);
  expect(dictionary?.bytes.buffer).toBeInstanceOf(SharedArrayBuffer);
  expect(Buffer.from(dictionary?.bytes ?? [])).toEqual(dictionaryWithId(1));
});

test("a key falls back to its category's dictionary, then to none, and never to another namespace's", () => {
  store.add(dictionaryWithId(1), EU);
  store.add(dictionaryWithId(2));
  expect([EU, { ...EU, namespace: "us" }, { category: "quakes" }, { namespace: "eu" }, {}].map(chosenFor)).toEqual([
    1,
    ...Array(4).fill(undefined),
  ]);
  store.add(dictionaryWithId(3), { category: "quakes" });
  expect([EU, { ...EU, namespace: "us" }, { ...EU, category: "storms" }].map(chosenFor)).toEqual([1, 3, undefined]);
});

test("a rotation changes the choice only on activate, and retiring the active one falls back", () => {
  store.add(dictionaryWithId(9), { category: "quakes" });
  store.add(dictionaryWithId(1), EU);
  store.add(dictionaryWithId(2), { ...EU, active: false });
  expect(chosenFor(EU)).toBe(1);
  store.activate(2);
  expect(chosenFor(EU)).toBe(2);
  expect(states()).toEqual([
    [9, "active"],
    [1, "decode-only"],
    [2, "active"],
  ]);
  store.retire(2);
  expect(chosenFor(EU)).toBe(9);
});

test("keys never collide, whatever characters they hold", () => {
  const parts = ["__proto__", "constructor", "a", "A", "a/b", "b/c", "c", "a\0", "", "undefined", undefined];
  const keys = parts.flatMap((category) => parts.map((namespace) => ({ category, namespace }))).slice(0, -1);
  const ids = keys.map((key, i) => store.add(dictionaryWithId(i + 1), key));
  expect(keys.map(chosenFor)).toEqual(ids);
});

test("adding the same bytes again is fine, and never deactivates them", () => {
  store.add(dictionaryWithId(1), { ...EU, active: false });
  store.add(dictionaryWithId(1), EU);
  store.add(dictionaryWithId(1), { ...EU, active: false });
  expect(states()).toEqual([[1, "active"]]);
});

test("the same bytes can serve several keys, and are activated and retired together", () => {
  const keys = [EU, { ...EU, namespace: "us" }];
  for (const key of keys) store.add(dictionaryWithId(1), { ...key, active: false });
  store.activate(1);
  expect(keys.map(chosenFor)).toEqual([1, 1]);
  store.retire(1);
  expect(keys.map(chosenFor)).toEqual([undefined, undefined]);
});

test("other bytes under a known ID are refused, with the ID in decimal", () => {
  store.add(dictionaryWithId(123456), EU);
  const other = Buffer.concat([dictionaryWithId(123456), message]);
  expect(errorOf(() => store.add(other)).message).toMatch(/123456 .*other bytes/);
  expect(states()).toEqual([[123456, "active"]]);
});

test.each<[string, () => unknown, RegExp]>([
  ["raw content", () => store.add(message), /no dictionary ID/],
  ["ID 0", () => store.add(dictionaryWithId(0)), /no dictionary ID/],
  ["no bytes", () => store.add(Buffer.alloc(0)), /no dictionary ID/],
  ["a cut in the tables", () => store.add(dictionaryWithId(77).subarray(0, 40)), /77 is corrupt/],
  ["a path in place of bytes", () => store.add("quakes.dict" as never), /Uint8Array/],
  ["a misspelt option", () => store.add(dictionaryWithId(1), { nameSpace: "eu" } as never), /"nameSpace"/],
  ["a null namespace", () => store.add(dictionaryWithId(1), { ...EU, namespace: null as never }), /must be a string/],
  ["active as text", () => store.add(dictionaryWithId(1), { ...EU, active: "false" as never }), /true or false/],
  ["active with no key", () => store.add(dictionaryWithId(77), { active: true }), /77 has no key/],
  ["activating an unknown ID", () => store.activate(70000), /no dictionary 70000/],
  ["retiring an unknown ID", () => store.retire(70000), /no dictionary 70000/],
  ["an ID as text", () => store.retire("70000" as never), /is a number, not the string "70000"/],
])("%s is refused, and changes nothing", (_, action, pattern) => {
  expect(errorOf(action).message).toMatch(pattern);
  expect(store.list()).toEqual([]);
});

test("a dictionary with no key cannot be activated", () => {
  expect(errorOf(() => store.activate(store.add(dictionaryWithId(77)))).message).toMatch(/77 has no key/);
});

test("a dictionary with damaged tables is refused, or works in both directions", () => {
  const property = fc.property(fc.integer({ min: 8, max: 200 }), fc.integer({ min: 1, max: 255 }), (at, flip) => {
    const bytes = dictionaryWithId(1);
    bytes.writeUInt8(bytes.readUInt8(at) ^ flip, at);
    try {
      new DictionaryStore().add(bytes);
    } catch (error) {
      return error instanceof EncodingError;
    }
    return libzstdDecode(libzstdEncoder(bytes)(message), bytes).equals(message);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("the listing counts calls and lookups, and shows a retired dictionary until its last call ends", async () => {
  store.add(dictionaryWithId(1), EU);
  const compressor = zstdDict({ dictionaries: store });
  const { dictionary } = compressor.resolve(EU);
  if (!dictionary) throw new Error("No dictionary was chosen");
  const first = compressor.dictionaries.hold(dictionary);
  const second = compressor.dictionaries.hold(dictionary);
  compressor.decompress(await compressor.compress(message, EU), 4096);
  expect(store.list()).toMatchObject([{ state: "active", openCalls: 2, calls: 2, lookups: 1 }]);

  store.retire(1);
  first();
  first();
  expect(store.list()).toMatchObject([{ state: "retired", openCalls: 1, calls: 2 }]);
  second();
  expect(store.list()).toEqual([]);
});
