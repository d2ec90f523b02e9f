import { describe, expect, it } from "vitest";
import { LruCache } from "../../dist/common/lru-cache.js";

describe("LruCache", () => {
  /** Uses the key of each letter in turn, and returns those that had to be made. */
  function misses(cache: LruCache<string>, keys: string): string {
    let made = "";
    for (const key of keys) {
      if (cache.get(key) === undefined) made += cache.add(key, key, 10);
    }
    return made;
  }

  it("drops the least recently used first", () => {
    expect(misses(new LruCache(20), "abacab")).toBe("abcb");
  });

  it("does not count a peek as a use", () => {
    const cache = new LruCache<string>(20);
    misses(cache, "ab");
    expect([cache.peek("a"), misses(cache, "cba")]).toEqual(["a", "ca"]);
  });

  it("shrinks when its cap does, and keeps the last one used", () => {
    const cache = new LruCache(100);
    misses(cache, "abca");
    cache.maxBytes = 0;
    expect([cache.bytes, misses(cache, "aab")]).toEqual([10, "b"]);
  });

  it("frees what it drops, when another grows or on request", () => {
    const cache = new LruCache(30);
    const freed: string[] = [];
    for (const key of ["1 a", "2 a", "22 a"]) cache.add(key, key, 10, () => freed.push(key));
    cache.chargeNewest(15);
    cache.chargeNewest(12);
    cache.dropAll("2 ");
    expect([freed, cache.bytes]).toEqual([["1 a", "2 a"], 15]);
  });
});
