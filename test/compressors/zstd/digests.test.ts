import { describe, expect, it } from "vitest";
import { decompressWithDictionaries } from "../../../dist/compressors/zstd/decompress.js";
import { DigestCache, digests } from "../../../dist/compressors/zstd/digests.js";
import { readFrame } from "../../../dist/compressors/zstd/frames.js";
import { loadDictionaryEngine } from "../../../dist/compressors/zstd/load-engine.js";
import { assertBytes, KIB, noise } from "../samples.js";
import { DICTIONARY_ENGINES, ENGINES } from "./engines.js";

describe("DigestCache", () => {
  /** Uses the key of each letter in turn, and returns those that had to be made. */
  function misses(cache: DigestCache, keys: string): string {
    let made = "";
    for (const key of keys) {
      cache.get(key, () => {
        made += key;
        return { digest: key, bytes: 10 };
      });
    }
    return made;
  }

  it("drops the least recently used first", () => {
    expect(misses(new DigestCache(20), "abacab")).toBe("abcb");
  });

  it("shrinks when its cap does, and keeps the last one used", () => {
    const cache = new DigestCache(100);
    misses(cache, "abca");
    cache.maxBytes = 0;
    expect([cache.bytes, misses(cache, "aab")]).toEqual([10, "b"]);
  });

  it("frees what it drops, when another grows or on request", () => {
    const cache = new DigestCache(30);
    const freed: string[] = [];
    for (const key of ["1 a", "2 a", "22 a"])
      cache.get(key, () => ({ digest: key, bytes: 10, free: () => freed.push(key) }));
    cache.chargeNewest(15);
    cache.chargeNewest(12);
    cache.dropAll("2 ");
    expect([freed, cache.bytes]).toEqual([["1 a", "2 a"], 15]);
  });
});

describe.each(DICTIONARY_ENGINES)("dictionaries on %s", (name) => {
  const engine = loadDictionaryEngine(name);
  const content = noise(4 * KIB);
  const dictionary = () => ({ id: 1, tag: "1-00000000", bytes: content });

  it.each([500, 100 * KIB])("shrink a message of %i bytes that resembles them", (size) => {
    const message = noise(size);
    const payload = engine.compress(message, 3, dictionary());
    expect(payload.length).toBeLessThan(size - 400);
    const { frame } = readFrame(payload, 0);
    assertBytes((frame && engine.decompress(frame, size, dictionary())) as Uint8Array, message);
  });

  it("are digested once for each tag and level, whatever object carries them", () => {
    engine.compress(content, 5, dictionary());
    const held = digests.bytes;
    engine.compress(content, 5, dictionary());
    expect(digests.bytes).toBe(held);
    engine.compress(content, 6, dictionary());
    expect(digests.bytes).toBeGreaterThan(held);
  });

  it("leave no trace on a frame that names none", () => {
    engine.compress(content, 3, dictionary());
    const result = decompressWithDictionaries(engine, engine.compress(content, 3), 4 * KIB, () => expect.unreachable());
    assertBytes(result, content);
  });
});

it.each(ENGINES.filter((name) => !DICTIONARY_ENGINES.includes(name)))("%s is refused for dictionaries", (name) => {
  expect(() => loadDictionaryEngine(name)).toThrow(/cannot use dictionaries/);
});
