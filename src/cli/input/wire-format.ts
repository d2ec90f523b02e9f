// Enough of protobuf's wire format to recognize it with no schema.

import { varintAt, WireType } from "../../../common/protobuf-wire.js";

/** `cut` is sound as far as it goes. */
export type Soundness = "whole" | "cut" | "invalid";

const MAX_TAG = 2 ** 32 - 1;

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
