// Recognizes protobuf's wire format without a schema: https://protobuf.dev/programming-guides/encoding/

import { varintAt, WireType } from "../../../common/protobuf-wire.js";

/** Bytes are `truncated` if they are valid so far, but end inside a field. */
export type Validity = "complete" | "truncated" | "invalid";

const MAX_TAG = 2 ** 32 - 1;

/** Checks that `bytes` are a series of fields. The contents of the fields are not examined. */
export function validityOf(bytes: Uint8Array): Validity {
  const groups: number[] = [];
  let offset = 0;
  while (offset < bytes.length) {
    const tag = varintAt(bytes, offset);
    if (!tag) return "truncated";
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
      if (!next) return "truncated";
      offset = next.end + (type === WireType.LENGTH ? next.value : 0);
    }
  }
  return offset === bytes.length && groups.length === 0 ? "complete" : "truncated";
}
