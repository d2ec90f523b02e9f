// Enough of protobuf's wire format to recognize it with no schema.

/** A number, and the offset after it. */
export interface Prefix {
  readonly value: number;
  readonly end: number;
}

/** `cut` is sound as far as it goes. */
export type Soundness = "whole" | "cut" | "invalid";

const MAX_VARINT_BYTES = 10;
const MAX_TAG = 2 ** 32 - 1;
const WireType = { VARINT: 0, FIXED64: 1, LENGTH: 2, START_GROUP: 3, END_GROUP: 4, FIXED32: 5 } as const;

/** Gives nothing if `bytes` end inside the varint. One that is too long has an infinite value. */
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

/** Whether `bytes` are a run of fields. It does not look inside them. */
export function soundnessOf(bytes: Uint8Array): Soundness {
  const groups: number[] = [];
  let offset = 0;
  while (offset < bytes.length) {
    const tag = varintAt(bytes, offset);
    if (!tag) return "cut";
    const number = Math.floor(tag.value / 8);
    const type = tag.value % 8;
    if (number === 0 || tag.value > MAX_TAG || type > WireType.FIXED32) return "invalid";
    offset = tag.end;
    if (type === WireType.FIXED64) offset += 8;
    else if (type === WireType.FIXED32) offset += 4;
    else if (type === WireType.START_GROUP) groups.push(number);
    else if (type === WireType.END_GROUP) {
      if (groups.pop() !== number) return "invalid";
    } else {
      const next = varintAt(bytes, offset);
      if (!next) return "cut";
      offset = next.end + (type === WireType.LENGTH ? next.value : 0);
    }
  }
  return offset === bytes.length && groups.length === 0 ? "whole" : "cut";
}
