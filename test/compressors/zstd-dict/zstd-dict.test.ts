import type { CallInfo, Dictionary } from "grpc-encoding";
import { DictionaryStore, type ZstdDictOptions, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { decompress as libzstdDecodePlain } from "zstd-napi";
import { getDictIDFromFrame } from "zstd-napi/binding.js";
import { NO_CALL } from "../../../dist/common/no-call.js";
import { digests } from "../../../dist/compressors/zstd/digests.js";
import zstdDictOnWorker from "../../../dist/compressors/zstd-dict/worker.js";
import { metadataFrom } from "../../../dist/src/core/contracts/call-info.js";
import { dictionaryWithId, errorOf, libzstdDecode, libzstdEncoder, message } from "./fixtures.js";

const EU = { category: "quakes", namespace: "eu" };
const LIMIT = 1 << 20;
const FAILED_PRECONDITION = 9;
let dictionaries: DictionaryStore;

beforeEach(() => {
  dictionaries = new DictionaryStore();
  dictionaries.add(dictionaryWithId(70001), EU);
});

function frameOf(id: number): Buffer {
  return libzstdEncoder(dictionaryWithId(id))(message);
}

function callFrom(tenant: string): CallInfo {
  return { method: "/usgs.Quakes/Get", metadata: metadataFrom({ tenant: [tenant] }) };
}

describe("compress", () => {
  test.each<ZstdDictOptions>([EU, { dictionaryId: 70001 }])("finds the dictionary for %j", async (options) => {
    const frame = await zstdDict({ dictionaries }).compress(message, options);
    expect(getDictIDFromFrame(frame)).toBe(70001);
    expect(libzstdDecode(frame, dictionaryWithId(70001))).toEqual(message);
    expect(frame.length).toBeLessThan(message.length / 2);
  });

  test.each([undefined, { level: 1 }, { category: "storms" }])("writes a plain frame for %j", async (options) => {
    const frame = await zstdDict({ dictionaries }).compress(message, options);
    expect(libzstdDecodePlain(frame)).toEqual(message);
  });

  test("uses the dictionary that it is given, even a retired one", async () => {
    const compressor = zstdDict({ dictionaries });
    const { options, dictionary } = compressor.resolve(EU);
    dictionaries.retire(70001);
    expect(getDictIDFromFrame(await compressor.compress(message, options, dictionary))).toBe(70001);
  });
});

describe("resolve", () => {
  function replyIds(options?: ZstdDictOptions): number[] | undefined {
    const { replyDictionaries } = zstdDict({ dictionaries }).resolve(options);
    return replyDictionaries?.map(({ id }) => id);
  }

  test("gives level-only options, an empty key and the dictionary", () => {
    const resolved = zstdDict({ dictionaries, level: 5 }).resolve(EU);
    expect(resolved.options).toEqual({ level: 5 });
    expect(resolved).toMatchObject({ key: "", offloadBytes: expect.any(Number), dictionary: { id: 70001, ...EU } });
  });

  test("offers a key's dictionaries for replies: the active ones, then the most recent", () => {
    dictionaries.add(dictionaryWithId(2), { ...EU, active: false });
    dictionaries.add(dictionaryWithId(3), { ...EU, active: false });
    dictionaries.add(dictionaryWithId(4), { category: "quakes" });
    dictionaries.add(dictionaryWithId(5), { category: "quakes", active: false });
    dictionaries.add(dictionaryWithId(6), { ...EU, namespace: "us" });
    dictionaries.add(dictionaryWithId(7));
    expect(replyIds(EU)).toEqual([70001, 4, 3, 2, 5]);
    expect(replyIds({ category: "quakes" })).toEqual([4, 5]);
    expect(replyIds({ dictionaryId: 7 })).toEqual([7]);
    expect(replyIds({ ...EU, dictionaryId: 2 })).toEqual([2, 70001, 4, 3, 5]);
    expect(replyIds({ ...EU, acceptDictionaryIds: [7, 6, 7] })).toEqual([7, 6]);
    expect(replyIds({ namespace: "asia" })).toEqual([]);
    expect(replyIds({ level: 1 })).toBeUndefined();
    expect(replyIds()).toBeUndefined();
  });

  test("offers at most 8", () => {
    for (let id = 1; id <= 12; id++) dictionaries.add(dictionaryWithId(id), { ...EU, active: false });
    expect(replyIds(EU)).toEqual([70001, 12, 11, 10, 9, 8, 7, 6]);
    expect(replyIds({ ...EU, dictionaryId: 1 })).toEqual([1, 70001, 12, 11, 10, 9, 8, 7]);
  });

  test.each<[unknown, RegExp]>([
    [{ dictionaryId: 70002 }, /no dictionary 70002/],
    [{ dictionaryId: "70001" }, /is a number/],
    [{ acceptDictionaryIds: [70002] }, /no dictionary 70002/],
    [{ acceptDictionaryIds: 70001 }, /an array/],
    [{ acceptDictionaryIds: Array(9).fill(70001) }, /at most 8/],
    [{ category: 5 }, /must be a string/],
    [{ catgory: "quakes" }, /no option "catgory"/],
    [{ level: 23 }, /level/],
    ["quakes", /must be an object/],
    [null, /must be an object/],
  ])("refuses %j", (options, pattern) => {
    const error = errorOf(() => zstdDict({ dictionaries }).resolve(options as never));
    expect(error).toMatchObject({ code: 13, message: expect.stringMatching(pattern) });
  });
});

describe("decompress", () => {
  test("reads each frame with the dictionary that it names, or with none", async () => {
    dictionaries.add(dictionaryWithId(2));
    const compressor = zstdDict({ dictionaries });
    const payload = Buffer.concat([frameOf(70001), await compressor.compress(message), frameOf(2), frameOf(70001)]);
    expect(Buffer.from(await compressor.decompress(payload, LIMIT))).toEqual(Buffer.concat(Array(4).fill(message)));
    expect(compressor.dictionaries.idsIn(payload)).toEqual([70001, 2]);
    expect(errorOf(() => compressor.decompress(payload, 4 * message.length - 1)).code).toBe(8);
  });

  test("takes the call's own dictionaries first, without asking again", async () => {
    const compressor = zstdDict({ dictionaries, allow: () => false });
    const held = compressor.resolve(EU).dictionary as Dictionary;
    dictionaries.retire(70001);
    const output = await compressor.decompress(frameOf(70001), LIMIT, { ...NO_CALL, dictionaries: [held] });
    expect(Buffer.from(output)).toEqual(message);
  });

  test("instances with stores of their own have separate ID spaces", async () => {
    const other = new DictionaryStore();
    const otherBytes = Buffer.concat([dictionaryWithId(70001), message]);
    other.add(otherBytes, EU);
    await zstdDict({ dictionaries }).compress(message, EU);
    const frame = await zstdDict({ dictionaries: other, name: "zstd-other" }).compress(message, EU);
    expect(libzstdDecode(frame, otherBytes)).toEqual(message);
  });
});

describe("allow", () => {
  const ownTenant = ({ namespace }: Dictionary, { metadata }: CallInfo): boolean =>
    metadata.get("tenant")[0] === namespace;

  test("a forbidden dictionary looks the same as a missing one", async () => {
    const compressor = zstdDict({ dictionaries, allow: ownTenant });
    expect(Buffer.from(await compressor.decompress(frameOf(70001), LIMIT, callFrom("eu")))).toEqual(message);
    expect(compressor.dictionaries.get(70001, callFrom("us"))).toBeUndefined();
    const forbidden = errorOf(() => compressor.decompress(frameOf(70001), LIMIT, callFrom("us")));
    dictionaries.retire(70001);
    const missing = errorOf(() => compressor.decompress(frameOf(70001), LIMIT, callFrom("eu")));
    expect(missing).toMatchObject({ code: FAILED_PRECONDITION, details: expect.stringContaining("70001") });
    expect([forbidden.code, forbidden.message]).toEqual([missing.code, missing.message]);
  });

  test("bytes that two tenants share are allowed to each", () => {
    dictionaries.add(dictionaryWithId(70001), { ...EU, namespace: "us" });
    const source = zstdDict({ dictionaries, allow: ownTenant }).dictionaries;
    const found = ["eu", "us", "asia"].map((tenant) => source.get(70001, callFrom(tenant))?.namespace);
    expect(found).toEqual(["eu", "us", undefined]);
  });

  test("it is asked outside a call too", () => {
    const allow = vi.fn(() => true);
    zstdDict({ dictionaries, allow }).decompress(frameOf(70001), LIMIT);
    expect(allow).toHaveBeenCalledExactlyOnceWith(
      expect.objectContaining({ id: 70001, ...EU }),
      expect.objectContaining({ method: "" }),
    );
  });

  test.each<[string, () => unknown]>([
    ["throws", () => JSON.parse("{")],
    ["returns a truthy value", () => 1],
    ["returns a promise", async () => true],
    ["rejects", async () => JSON.parse("{")],
  ])("one that %s forbids", (_, allow) => {
    const compressor = zstdDict({ dictionaries, allow: allow as never });
    expect(errorOf(() => compressor.decompress(frameOf(70001), LIMIT)).code).toBe(FAILED_PRECONDITION);
  });
});

test("a worker's instance uses the dictionaries that a task brings, and no others", () => {
  const compressor = zstdDict({ dictionaries, allow: () => true });
  const onWorker = zstdDictOnWorker(structuredClone(compressor.worker?.settings) as never);
  const { options, dictionary } = structuredClone(compressor.resolve(EU));
  const frame = onWorker.compress(message, options, dictionary);
  expect(libzstdDecode(frame, dictionaryWithId(70001))).toEqual(message);
  const call = { ...NO_CALL, dictionaries: [dictionary as Dictionary] };
  expect(Buffer.from(onWorker.decompress(frame, LIMIT, call))).toEqual(message);
  expect(errorOf(() => onWorker.decompress(frame, LIMIT)).code).toBe(FAILED_PRECONDITION);
});

test("500 dictionaries each code their own frames, with their digests under the cap", async () => {
  const { maxBytes } = digests;
  onTestFinished(() => {
    digests.maxBytes = maxBytes;
  });
  const maxCacheBytes = 2 << 20;
  const compressor = zstdDict({ dictionaries, maxCacheBytes });
  for (let id = 1; id <= 500; id++) dictionaries.add(dictionaryWithId(id), { ...EU, namespace: `${id}` });
  for (let id = 1; id <= 500; id++) {
    const frame = await compressor.compress(message, { ...EU, namespace: `${id}` });
    expect(getDictIDFromFrame(frame)).toBe(id);
    expect(message.equals(await compressor.decompress(frame, LIMIT))).toBe(true);
    expect(digests.bytes).toBeLessThanOrEqual(maxCacheBytes);
  }
  expect(digests.bytes).toBeGreaterThan(maxCacheBytes / 2);
});

test.each<[string, object, RegExp]>([
  ["an engine with no dictionaries", { engine: "@mongodb-js/zstd" }, /cannot use dictionaries.*zstd-napi/],
  ["a store that was not awaited", { dictionaries: Promise.resolve() }, /a DictionaryStore/],
  ["an allow that is no function", { allow: false }, /must be a function/],
  ["a cap that is no size", { maxCacheBytes: "1MB" }, /maxCacheBytes/],
  ["a bad name", { name: "zstd dict" }, /HTTP token/],
  ["a misspelt setting", { alow: () => false }, /no option "alow"/],
])("%s is refused at creation", (_, settings, pattern) => {
  expect(errorOf(() => zstdDict({ dictionaries, ...settings })).message).toMatch(pattern);
});
