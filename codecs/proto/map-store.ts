/** A key from this one on makes V8 keep an object's integer keys in a hash table. */
const FAR_INDEX = 2 ** 20;
const FAR_INDEX_DIGITS = String(FAR_INDEX).length;
const NINE = 0x39;
/** Past this many keys, the gaps that V8 allows in an array are small beside the map. */
const NO_MORE_CHECKS = 1024;

/**
 * Prepares a map or a `Struct` for a plain assignment under a key that a peer chose. Pass 0 as `count` for the first
 * key. For each later key, pass the result of the previous call.
 *
 * V8 keeps small integer keys in an array, so the one key 1023 would take 12 KB. Once the keys are too sparse for an
 * array, this moves them to a hash table, as `JSON.parse` does: https://v8.dev/blog/fast-properties
 */
export function admitKey(map: Record<string, unknown>, key: string | number, count: number): number {
  if (typeof key === "string" && (key.length > FAR_INDEX_DIGITS || key.charCodeAt(0) > NINE)) {
    if (key === "__proto__") Object.defineProperty(map, key, { enumerable: true, writable: true, configurable: true });
    return count;
  }
  if (count === NO_MORE_CHECKS) return count;
  const index = Number(key);
  if (!(index > 2 * count + 16 && index <= FAR_INDEX)) return count + 1;
  map[FAR_INDEX] = undefined;
  delete map[FAR_INDEX];
  return NO_MORE_CHECKS;
}
