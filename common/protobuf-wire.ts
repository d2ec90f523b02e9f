/** The parts of protobuf's wire format that need no schema: https://protobuf.dev/programming-guides/encoding/ */

export const WireType = { VARINT: 0, FIXED64: 1, LENGTH: 2, START_GROUP: 3, END_GROUP: 4, FIXED32: 5 } as const;

export function tagOf(id: number, wireType: number): number {
  return ((id << 3) | wireType) >>> 0;
}

/** A number that has been read, and the offset of the byte after it. */
export interface Prefix {
  readonly value: number;
  readonly end: number;
}

const MAX_VARINT_BYTES = 10;

/** Reads a varint, or returns nothing if `bytes` end inside it. A varint that is too long has an infinite value. */
export function varintAt(bytes: Uint8Array, offset: number): Prefix | undefined {
  let value = 0;
  for (let i = 0; i < MAX_VARINT_BYTES; i++) {
    const byte = bytes[offset + i];
    if (byte === undefined) return undefined;
    value += (byte & 0x7f) * 128 ** i;
    if (byte < 0x80) return { value, end: offset + i + 1 };
  }
  return { value: Infinity, end: offset + MAX_VARINT_BYTES };
}
