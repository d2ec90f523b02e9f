/** The code by which generated writers coerce a value `v` as protobufjs's `fromObject` does. */

import protobuf, { type Enum, type Field, type Long } from "protobufjs/light.js";
import { isBytes } from "../../src/plug-in.js";
import type { Scope } from "./codegen.js";
import { holdsNull } from "./plain-forms.js";
import { giveUp, kindOf } from "./wire.js";
import type { Writer } from "./writer.js";

const { util } = protobuf;
const LongClass = util.Long as unknown as {
  new (low: number, high: number, unsigned: boolean): Long;
  fromValue(value: unknown, unsigned: boolean): Long;
};

/** What that code needs in its scope. */
export const COERCION_VALUES = { giveUp, toLong, toBytes };

/** For each scalar: how to coerce it, the test that it is not the default, and how to write it in binary. */
const SCALARS: Record<string, readonly [coerce: string, isSet: string, method: keyof Writer]> = {
  double: ["Number(v)", "!Object.is(v, 0)", "double"],
  float: ["Number(v)", "!Object.is(v, 0)", "float"],
  int32: ["v | 0", "v !== 0", "int32"],
  uint32: ["v | 0", "v !== 0", "uint32"],
  sint32: ["v | 0", "v !== 0", "sint32"],
  fixed32: ["v | 0", "v !== 0", "fixed32"],
  sfixed32: ["v | 0", "v !== 0", "fixed32"],
  int64: ["toLong(v, false)", "v.low || v.high", "int64"],
  uint64: ["toLong(v, true)", "v.low || v.high", "int64"],
  sint64: ["toLong(v, false)", "v.low || v.high", "sint64"],
  fixed64: ["toLong(v, true)", "v.low || v.high", "fixed64"],
  sfixed64: ["toLong(v, false)", "v.low || v.high", "fixed64"],
  bool: ["v ? 1 : 0", "v !== 0", "uint32"],
  string: ['typeof v === "string" ? v : String(v)', 'v !== ""', "string"],
  bytes: ["toBytes(v)", "v.length !== 0", "bytes"],
};

export function scalar(kind: string): (typeof SCALARS)[string] {
  return SCALARS[kind] ?? giveUp();
}

/** The test that an object holds a value for a singular field. */
export function isGiven({ resolvedType }: Field): string {
  return holdsNull(resolvedType) ? "v !== undefined" : "v != null";
}

/** The statement that coerces one value of a field. An enum's becomes its number. */
export function coerce({ resolvedType, type }: Field, scope: Scope): string {
  if (resolvedType instanceof protobuf.Enum) return `v = ${scope.add(numbersOf(resolvedType))}.get(v) ?? giveUp();`;
  return resolvedType ? "" : `v = ${scalar(type)[0]};`;
}

/** The test that a coerced value of a singular field must be sent. */
export function isSet(field: Field, scope: Scope): string {
  if (kindOf(field) === "message" || field.hasPresence) return "true";
  return field.resolvedType ? `v !== ${scope.add(field.typeDefault)}` : scalar(field.type)[1];
}

/** Each value of an enum, by name and by number. */
function numbersOf({ values }: Enum): Map<unknown, number> {
  const entries = Object.entries(values);
  return new Map<unknown, number>([...entries, ...entries.map(([, number]) => [number, number] as const)]);
}

/** `Long` parses text with arithmetic of its own, which is many times slower than this loop. */
function toLong(value: unknown, unsigned: boolean): Long {
  if (typeof value !== "string" || value === "" || value.length > 20) return LongClass.fromValue(value, unsigned);
  // The rounded sum gives the upper half, once the exact lower half is taken from it.
  let rounded = 0;
  let low = 0;
  for (let i = 0; i < value.length; i++) {
    const digit = value.charCodeAt(i) - 0x30;
    if (digit < 0 || digit > 9) return LongClass.fromValue(value, unsigned);
    rounded = rounded * 10 + digit;
    low = (Math.imul(low, 10) + digit) | 0;
  }
  return new LongClass(low, Math.floor((rounded - (low >>> 0)) / 2 ** 32 + 0.5) | 0, unsigned);
}

function toBytes(value: unknown): ArrayLike<number> {
  if (isBytes(value) || Array.isArray(value)) return value;
  if (typeof value !== "string") giveUp();
  const bytes = Buffer.allocUnsafe(util.base64.length(value));
  return util.base64.decode(value, bytes, 0) === bytes.length ? bytes : giveUp();
}
