/** Reads numbers straight from their digits. Rare spellings take a slower path, through a string. */

import { parseDecimal, wholePartOf } from "../../decimal-text.js";
import { isUnsigned } from "../../proto/wire.js";
import type { Writer } from "../../proto/writer.js";
import { DOT, digitAt, MINUS, PLUS, QUOTE, ZERO } from "../ascii.js";
import { isBetweenFloats, MAX_EXACT_POWER, nearestFloat, POWERS_OF_TEN, productError, scale } from "../decimal.js";
import type { Kind } from "../plan.js";
import { textIn } from "../text.js";
import type { Scanner } from "./scanner.js";

const LETTER_E = 0x65;
const LOWER_CASE_BIT = 0x20;
const NON_FINITE = new Set(["NaN", "Infinity", "-Infinity"]);

/** The upper half of the last integer that `readInteger` read, and whether it was plain digits with no leading zero. */
export const last = { high: 0, isPlain: false };

/** The value of the four digits at `pos`, or -1 if any byte is not a digit. */
function fourDigitsAt(view: DataView, pos: number): number {
  const digits = view.getInt32(pos, true) ^ 0x30303030;
  if ((((digits + 0x76767676) | digits) & 0x80808080) !== 0) return -1;
  const pairs = (Math.imul(digits, 10) + (digits >> 8)) & 0x00ff00ff;
  return (pairs & 255) * 100 + (pairs >> 16);
}

/** The digits that `scanDigits` has read, as one whole number: rounded to a double, and its exact low 32 bits. */
const scanned = { rounded: 0, low: 0 };

/** Appends the digits at `pos` to the given number, leaves the result in `scanned`, and returns where the digits end. */
function scanDigits({ bytes, view }: Scanner, pos: number, rounded: number, low: number): number {
  for (let four = fourDigitsAt(view, pos); four >= 0; four = fourDigitsAt(view, pos)) {
    rounded = rounded * 10_000 + four;
    low = (Math.imul(low, 10_000) + four) | 0;
    pos += 4;
  }
  for (let digit = digitAt(bytes, pos); digit < 10; digit = digitAt(bytes, ++pos)) {
    rounded = rounded * 10 + digit;
    low = (Math.imul(low, 10) + digit) | 0;
  }
  scanned.rounded = rounded;
  scanned.low = low;
  return pos;
}

function isExponentAt(bytes: Uint8Array, pos: number): boolean {
  return ((bytes[pos] as number) | LOWER_CASE_BIT) === LETTER_E;
}

/** Reads a bare number as the nearest double, which may be infinite. Gives NaN, and stays put, if there is none. */
export function scanNumber(scanner: Scanner): number {
  const { bytes, pos: start } = scanner;
  const first = bytes[start] === MINUS ? start + 1 : start;
  let pos = first;
  let rounded = 0;
  let low = 0;
  // The part before the point is mostly too short to gain from `scanDigits`.
  for (let digit = digitAt(bytes, pos); digit < 10; digit = digitAt(bytes, ++pos)) {
    rounded = rounded * 10 + digit;
    low = (Math.imul(low, 10) + digit) | 0;
  }
  if (pos === first || (bytes[first] === ZERO && pos > first + 1)) return Number.NaN;

  let exponent = 0;
  if (bytes[pos] === DOT) {
    const fraction = pos + 1;
    pos = scanDigits(scanner, fraction, rounded, low);
    ({ rounded, low } = scanned);
    if (pos === fraction) return Number.NaN;
    exponent = fraction - pos;
  }
  if (isExponentAt(bytes, pos)) {
    const sign = bytes[++pos];
    if (sign === MINUS || sign === PLUS) pos++;
    if (digitAt(bytes, pos) >= 10) return Number.NaN;
    let written = 0;
    for (; digitAt(bytes, pos) < 10; pos++) written = written * 10 + digitAt(bytes, pos);
    exponent += sign === MINUS ? -written : written;
  }
  scanner.pos = pos;
  const size = nearestDouble(rounded, low, exponent);
  if (Number.isNaN(size)) return Number(textIn(bytes, start, pos));
  return first === start ? size : -size;
}

/**
 * The double nearest to the given digits times ten to the `exponent`, or NaN if this fast path cannot be sure of it.
 */
function nearestDouble(rounded: number, low: number, exponent: number): number {
  if (Math.abs(exponent) > MAX_EXACT_POWER) return Number.NaN;
  if (rounded < 2 ** 53) return scale(rounded, exponent);
  if (rounded > 1e20 || exponent > 0) return Number.NaN;
  // Divide, work out the exact remainder, and correct the quotient by it.
  const power = POWERS_OF_TEN[-exponent] as number;
  const quotient = rounded / power;
  const roundedAway = (low - (rounded | 0)) | 0;
  const correction = (rounded - quotient * power - productError(quotient, power) + roundedAway) / power;
  const tolerance = quotient * 2 ** -80;
  const result = quotient + (correction + tolerance);
  return result === quotient + (correction - tolerance) ? result : Number.NaN;
}

/** Reads a `double` or a `float`, bare or quoted. */
export function readFloatingPoint(scanner: Scanner, scratch: Writer, kind: "double" | "float"): number {
  const isQuoted = scanner.peek() === QUOTE;
  const start = scanner.pos;
  let value: number;
  if (isQuoted) {
    const text = scanner.text(scratch);
    if (NON_FINITE.has(text)) return Number(text);
    if (Number.isNaN(numberIn(text))) throw scanner.refuse("invalid number", start);
    value = kind === "float" ? nearestFloat(text) : Number(text);
  } else {
    value = scanNumber(scanner);
    if (Number.isNaN(value)) throw scanner.refuse("expected number");
    if (kind === "float") {
      value = isBetweenFloats(value) ? nearestFloat(textIn(scanner.bytes, start, scanner.pos)) : Math.fround(value);
    }
  }
  if (!Number.isFinite(value)) throw scanner.refuse(`out of range for ${kind}`, start);
  return value;
}

/** The first integer that is too large for `kind`. */
function limitOf(kind: Kind): number {
  if (kind === "int64" || kind === "sint64" || kind === "sfixed64") return 2 ** 63;
  if (kind === "uint64" || kind === "fixed64") return 2 ** 64;
  return isUnsigned(kind) ? 2 ** 32 : 2 ** 31;
}

/** `readInteger`, with a shortcut for up to nine bare digits, which fit any type. */
export function readInt32(scanner: Scanner, scratch: Writer, kind: Kind): number {
  const sign = scanner.peek() === MINUS ? 1 : 0;
  const { bytes } = scanner;
  const first = scanner.pos + sign;
  let pos = first;
  let value = 0;
  let byte = bytes[pos] as number;
  for (; byte >= ZERO && byte <= ZERO + 9; byte = bytes[++pos] as number)
    value = (Math.imul(value, 10) + byte - ZERO) | 0;
  const isPlain = pos - first === 1 || (pos > first && pos - first <= 9 && bytes[first] !== ZERO);
  if (!isPlain || byte === DOT || (byte | LOWER_CASE_BIT) === LETTER_E || (sign === 1 && isUnsigned(kind))) {
    return readInteger(scanner, scratch, kind);
  }
  scanner.pos = pos;
  return ((value ^ (0 - sign)) + sign) | 0;
}

/** Reads an integer, bare or quoted, and checks its range. Returns its lower half, and leaves the rest in `last`. */
export function readInteger(scanner: Scanner, scratch: Writer, kind: Kind): number {
  const limit = limitOf(kind);
  const min = isUnsigned(kind) ? 0 : -limit;
  const isQuoted = scanner.peek() === QUOTE;
  const { bytes } = scanner;
  let pos = isQuoted ? scanner.pos + 1 : scanner.pos;
  const isNegative = bytes[pos] === MINUS;
  const first = isNegative ? ++pos : pos;
  pos = scanDigits(scanner, pos, 0, 0);
  const rounded = isNegative ? -scanned.rounded : scanned.rounded;
  const low = (isNegative ? -scanned.low : scanned.low) | 0;
  const hasDigits = pos > first && (bytes[first] !== ZERO || pos === first + 1);
  const endsHere = isQuoted ? bytes[pos++] === QUOTE : bytes[pos] !== DOT && !isExponentAt(bytes, pos);
  // Near the ends of the range, `rounded` is too coarse to tell.
  const isInRange = rounded >= min * (1 - 2 ** -40) && rounded < limit * (1 - 2 ** -40);
  last.isPlain = hasDigits && endsHere && isInRange;
  if (!last.isPlain) return readUnusualInteger(scanner, scratch, kind, min, limit);
  scanner.pos = pos;
  last.high = Math.floor((rounded - (low >>> 0)) / 2 ** 32 + 0.5) | 0;
  return low;
}

/** Like `Number`, but returns NaN for spaces and other bases, which `Number` accepts. */
function numberIn(text: string): number {
  return /^[\d.eE+-]+$/.test(text) ? Number(text) : Number.NaN;
}

function readUnusualInteger(scanner: Scanner, scratch: Writer, kind: Kind, min: number, limit: number): number {
  const start = scanner.pos;
  const isQuoted = scanner.peek() === QUOTE;
  const bare = isQuoted ? Number.NaN : scanNumber(scanner);
  if (!isQuoted && Number.isNaN(bare)) throw scanner.refuse("expected integer (number or string)");
  const text = isQuoted ? scanner.text(scratch) : undefined;
  // A double is exact for so few digits, unless a long exponent has rounded it to 0.
  const short = scanner.pos - start > 15 ? Number.NaN : text === undefined ? bare : numberIn(text);
  if (Number.isSafeInteger(short) && short >= min && short < limit && (short !== 0 || scanner.pos - start < 6)) {
    last.high = Math.floor(short / 2 ** 32) | 0;
    return short | 0;
  }
  const decimal = parseDecimal(text ?? textIn(scanner.bytes, start, scanner.pos));
  if (!decimal) throw scanner.refuse("invalid integer", start);
  if (decimal.exponent < 0) throw scanner.refuse("not an integer", start);
  const value = wholePartOf(decimal);
  if (value === undefined || value < min || value >= limit) throw scanner.refuse(`out of range for ${kind}`, start);
  last.high = Number(BigInt.asIntN(32, value >> 32n));
  return Number(BigInt.asIntN(32, value));
}
