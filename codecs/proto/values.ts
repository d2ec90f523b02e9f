/**
 * Converts what an application gives for a scalar field. Each function returns the same value in the field's own type,
 * or throws. An integer may lose its fraction, and may be given as signed or unsigned at its field's width.
 */

import protobuf, { type Long } from "protobufjs/light.js";
import { isUtf8 } from "../../common/text-encoding.js";
import { isBytes, quote } from "../../src/plug-in.js";
import { parseDecimal, wholePartOf } from "../decimal-text.js";

const { util } = protobuf;
export const LongClass = util.Long as unknown as new (low: number, high: number, unsigned: boolean) => Long;

/** The built-in class of a value of any realm, such as `Map`. It is `Object` for an application's own classes. */
export function classOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}

/** Shows a value in an error message. */
export function describeValue(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (typeof value === "function" || typeof value === "symbol") return `a ${typeof value}`;
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return "an array";
  const name = Object.getPrototypeOf(value)?.constructor?.name;
  return name && name !== "Object" ? `an instance of ${name}` : "an object";
}

export function expected(kind: string, value: unknown): TypeError {
  return new TypeError(`${kind} expected, but got ${describeValue(value)}`);
}

/** What an object such as a `Long`, a decimal or a boxed number stands for. A text is trimmed. */
function primitiveOf(value: unknown): unknown {
  if (typeof value === "string") return value.trim();
  if (typeof value !== "object" || value === null || Array.isArray(value) || isBytes(value)) return value;
  const primitive = value.valueOf?.();
  return primitiveOf(typeof primitive === "object" ? value.toString() : primitive);
}

const WITH_RADIX = /^0(x[\da-f]+|o[0-7]+|b[01]+)$/i;

function wholeNumberOf(value: unknown): bigint | undefined {
  const primitive = classOf(value) === "Date" ? undefined : primitiveOf(value);
  if (typeof primitive === "bigint" || typeof primitive === "boolean") return BigInt(primitive);
  if (typeof primitive === "number") return Number.isFinite(primitive) ? BigInt(Math.trunc(primitive)) : undefined;
  if (typeof primitive !== "string") return undefined;
  const decimal = parseDecimal(primitive);
  if (decimal) return wholePartOf(decimal);
  return WITH_RADIX.test(primitive) ? BigInt(primitive) : undefined;
}

function toInteger(value: unknown, bits: 32 | 64): bigint {
  const whole = wholeNumberOf(value);
  if (whole !== undefined && (BigInt.asIntN(bits, whole) === whole || BigInt.asUintN(bits, whole) === whole)) {
    return whole;
  }
  throw expected(`${bits}-bit integer`, value);
}

/** Gives the 32 bits as a signed number. */
export function toInt32(value: unknown): number {
  const number = typeof value === "string" && value.length <= 11 && value.trim() !== "" ? Number(value) : value;
  if (typeof number === "number" && number >= -(2 ** 31) && number < 2 ** 32) return number | 0;
  return Number(toInteger(value, 32)) | 0;
}

export function toLong(value: unknown, unsigned: boolean): Long {
  if (typeof value === "string") return longFromDigits(value, unsigned) ?? longFromAny(value, unsigned);
  if (typeof value === "number" && Math.abs(value) < 2 ** 63) {
    return new LongClass(value | 0, Math.floor(Math.trunc(value) / 2 ** 32) | 0, unsigned);
  }
  if (value instanceof LongClass) return value;
  // `longs: Number` rounds a type's largest value up to this, and an echo must send that largest value again.
  if (value === (unsigned ? 2 ** 64 : 2 ** 63)) return new LongClass(-1, unsigned ? -1 : 2 ** 31 - 1, unsigned);
  const { low, high } = (value ?? {}) as Partial<Long>;
  if (low !== undefined && high !== undefined) return new LongClass(toInt32(low), toInt32(high), unsigned);
  return longFromAny(value, unsigned);
}

/**
 * Parses plain digits, many times faster than `BigInt` does. Returns `undefined` for any other text, and for digits
 * that may not fit in 64 bits.
 */
function longFromDigits(text: string, unsigned: boolean): Long | undefined {
  const sign = text.charCodeAt(0) === 0x2d ? -1 : 1;
  const first = sign < 0 ? 1 : 0;
  // The rounded sum gives the upper half, once the exact lower half is taken from it.
  let rounded = 0;
  let low = 0;
  for (let i = first; i < text.length; i++) {
    const digit = text.charCodeAt(i) - 0x30;
    if (digit < 0 || digit > 9) return undefined;
    rounded = rounded * 10 + digit;
    low = (Math.imul(low, 10) + digit) | 0;
  }
  if (text.length === first || rounded > (sign < 0 ? 9.2e18 : 1.84e19)) return undefined;
  low = Math.imul(low, sign);
  return new LongClass(low, Math.floor((rounded * sign - (low >>> 0)) / 2 ** 32 + 0.5) | 0, unsigned);
}

/** Takes a bigint apart faster than shifts do. */
const halves = new DataView(new ArrayBuffer(8));

function longFromAny(value: unknown, unsigned: boolean): Long {
  const fits = typeof value === "bigint" && BigInt.asIntN(64, value) === value;
  halves.setBigInt64(0, fits ? value : toInteger(value, 64));
  return new LongClass(halves.getInt32(4), halves.getInt32(0), unsigned);
}

/** A `float` or a `double` is rounded to its precision, but never to an infinity. */
export function toFloatingPoint(value: unknown, kind: "float" | "double"): number {
  const primitive = primitiveOf(value);
  const isNumeric = primitive !== "" && /^(number|string|bigint|boolean)$/.test(typeof primitive);
  const number = isNumeric ? Number(primitive) : Number.NaN;
  if (Number.isFinite(kind === "float" ? Math.fround(number) : number)) return number;
  if (isNumeric && /^(NaN|[+-]?Infinity)$/.test(String(primitive))) return number;
  throw expected(kind, value);
}

const BOOLEANS = new Map([
  ["false", 0],
  ["0", 0],
  ["true", 1],
  ["1", 1],
]);

/** Converts a boolean to 0 or 1. */
export function toBit(value: unknown): number {
  const primitive = primitiveOf(value);
  const bit = typeof primitive === "object" ? undefined : BOOLEANS.get(String(primitive));
  if (bit === undefined) throw expected("boolean", value);
  return bit;
}

/** Takes any value that has a text of its own, such as a number, a `URL` or a `Buffer` of UTF-8. */
export function toText(value: unknown): string {
  if (typeof value === "number" || typeof value === "bigint" || typeof value === "boolean") return String(value);
  const isList = Array.isArray(value) || (ArrayBuffer.isView(value) && !(Buffer.isBuffer(value) && isUtf8(value)));
  if (typeof value === "object" && typeof value?.toString === "function" && !isList) {
    const text = String(value);
    if (text !== Object.prototype.toString.call(value)) return text;
  }
  throw expected("string", value);
}

export function toBytes(value: unknown): ArrayLike<number> {
  if (isBytes(value)) return value;
  if (typeof value === "string") return fromBase64(value);
  const kind = classOf(value);
  if (kind.endsWith("ArrayBuffer")) return new Uint8Array(value as ArrayBuffer);
  if (kind === "DataView") {
    const { buffer, byteOffset, byteLength } = value as DataView;
    return new Uint8Array(buffer, byteOffset, byteLength);
  }
  const list = value as ArrayLike<number> | null;
  if (typeof list !== "object" || typeof list?.length !== "number") throw expected("bytes", value);
  for (let i = 0; i < list.length; i++) {
    const byte = list[i] as number;
    if (!(Number.isInteger(byte) && byte >= -128 && byte < 256)) throw expected(`byte at index ${i}`, byte);
  }
  return list;
}

/** protobufjs stops at padding in the middle, and would leave the rest of the bytes as uninitialized memory. */
function fromBase64(text: string): Uint8Array {
  const bytes = Buffer.allocUnsafe(util.base64.length(text));
  try {
    if (util.base64.decode(text, bytes, 0) === bytes.length) return bytes;
  } catch {
    // The error below also says what was wanted.
  }
  throw new TypeError("invalid encoding: a string for a bytes field must be base64");
}

/** The slow path for an enum's value that is not found in `numbers`, which holds the enum's names and numbers. */
export function toEnumNumber(value: unknown, name: string, numbers: Map<unknown, number>, isOpen: boolean): number {
  const number =
    typeof value === "bigint" || (typeof value === "string" && /^-?\d+$/.test(value)) ? Number(value) : value;
  if (typeof number === "number" && (isOpen ? number === (number | 0) : numbers.has(number))) return number | 0;
  throw new TypeError(`${describeValue(value)} is no value of the enum ${name}`);
}
