import { WireType } from "../../common/protobuf-wire.js";
import { hashOf } from "./literal.js";

/** Each slot holds where a key starts and ends. A larger map gets a table of its own. */
const sharedTable = new Int32Array(2048);

/**
 * Whether two of `count` map entries have the same key. The entries lie end to end
 * from `start` in binary form, and each begins with its key. It takes time linear in their keys.
 */
export function hasRepeatedKey(bytes: Uint8Array, start: number, count: number): boolean {
  if (count < 2) return false;
  const size = 4 << (32 - Math.clz32(count));
  const table = size > sharedTable.length ? new Int32Array(size) : sharedTable;
  for (let slot = 0; slot < size; slot += 2) table[slot] = 0;

  for (let index = 0, pos = start; index < count; index++) {
    const lengthAt = skipVarint(bytes, pos);
    const key = skipVarint(bytes, lengthAt);
    const end = endOfKey(bytes, key);
    let slot = (hashOf(bytes, key, end) << 1) & (size - 1);
    for (; table[slot] !== 0; slot = (slot + 2) & (size - 1)) {
      const other = table[slot] as number;
      if ((table[slot + 1] as number) - other === end - key && isSame(bytes, key, other, end - key)) return true;
    }
    table[slot] = key;
    table[slot + 1] = end;
    pos = key + varintAt(bytes, lengthAt);
  }
  return false;
}

function endOfKey(bytes: Uint8Array, tagAt: number): number {
  const wireType = (bytes[tagAt] as number) & 7;
  if (wireType === WireType.FIXED32) return tagAt + 5;
  if (wireType === WireType.FIXED64) return tagAt + 9;
  return skipVarint(bytes, tagAt + 1) + (wireType === WireType.LENGTH ? varintAt(bytes, tagAt + 1) : 0);
}

function skipVarint(bytes: Uint8Array, start: number): number {
  let pos = start;
  while ((bytes[pos] as number) > 127) pos++;
  return pos + 1;
}

function varintAt(bytes: Uint8Array, start: number): number {
  for (let value = 0, i = 0; ; i++) {
    const byte = bytes[start + i] as number;
    value |= (byte & 127) << (i * 7);
    if (!(byte > 127)) return value;
  }
}

function isSame(bytes: Uint8Array, a: number, b: number, length: number): boolean {
  for (let i = 0; i < length; i++) if (bytes[a + i] !== bytes[b + i]) return false;
  return true;
}
