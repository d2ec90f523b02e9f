/** Reads the names that a schema gives: keys, and the values of enums. `scratch` is left as it was. */

import type { Writer } from "../../proto/writer.js";
import { QUOTE } from "../ascii.js";
import { type NameTable, NULL } from "../literal.js";
import type { FieldPlan, MessagePlan, Spelling } from "../plan.js";
import { readInt32 } from "./numbers.js";
import type { Scanner } from "./scanner.js";

/**
 * Reads a key and its colon, and returns `undefined` if the key names no field. Keys mostly come in the same order as
 * in the last message, so the key that followed `previous` then is tried first.
 */
export function readKey(
  scanner: Scanner,
  scratch: Writer,
  plan: MessagePlan,
  previous: Pick<Spelling, "next">,
): Spelling | undefined {
  const expected = previous.next;
  scanner.peek();
  if (expected !== undefined && scanner.take(expected.text)) return expected;
  const key = lookUp(scanner, scratch, plan.spellings);
  scanner.colon();
  previous.next = key;
  return key;
}

/** Reads an enum's value as its number, and returns `undefined` if the enum lacks it. */
export function readEnum(scanner: Scanner, scratch: Writer, field: FieldPlan): number | undefined {
  const { numbers, names, isClosed } = field.enum;
  if (scanner.peek() === QUOTE) return lookUp(scanner, scratch, numbers);
  if (field.holdsNull && scanner.take(NULL)) return 0;
  const number = readInt32(scanner, scratch, "enum");
  return isClosed && !names.has(number) ? undefined : number;
}

function lookUp<T>(scanner: Scanner, scratch: Writer, table: NameTable<T>): T | undefined {
  const start = scratch.pos;
  scanner.string(scratch);
  const value = table.get(scratch, start);
  scratch.pos = start;
  return value;
}

const KIND_NUMBERS = Uint8Array.from({ length: 256 }, (_, byte) => {
  return { n: 1, '"': 3, t: 4, f: 4, "{": 5, "[": 6 }[String.fromCharCode(byte)] ?? 2;
});

/** The number of the field of `google.protobuf.Value` that holds the next value, going by its first byte. */
export function kindOfValue(scanner: Scanner): number {
  return KIND_NUMBERS[scanner.peek()] as number;
}
