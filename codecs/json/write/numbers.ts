/** Writes numbers as text. The caller has reserved room for one scalar. */

import type { Writer } from "../../proto/writer.js";
import { DOT, MINUS, ZERO } from "../ascii.js";
import { isBetweenFloats, nearestFloat, POWERS_OF_TEN, productError, scale } from "../decimal.js";

/** The four digits of each number below 10,000, the first in the low bits. */
const QUADS = Int32Array.from({ length: 10_000 }, (_, n) => {
  const digit = (place: number): number => ZERO + (Math.floor(n / place) % 10);
  return digit(1000) | (digit(100) << 8) | (digit(10) << 16) | (digit(1) << 24);
});

const bits = new DataView(new ArrayBuffer(8));

/** Writes a number below 10,000 as exactly `width` digits, from 1 to 4. */
export function writePadded(out: Writer, value: number, width: number): void {
  out.view.setInt32(out.pos, (QUADS[value] as number) >> (32 - width * 8), true);
  out.pos += width;
}

function writeBelow10000(out: Writer, value: number): void {
  // Each sign bit counts one digit. A branch here would be mispredicted.
  writePadded(out, value, 1 + ((9 - value) >>> 31) + ((99 - value) >>> 31) + ((999 - value) >>> 31));
}

function writeBelow1e8(out: Writer, value: number): void {
  const upper = (value / 10_000) | 0;
  writeBelow10000(out, upper === 0 ? value : upper);
  if (upper !== 0) writePadded(out, value - upper * 10_000, 4);
}

function writeEightDigits(out: Writer, value: number): void {
  const upper = (value / 10_000) | 0;
  out.view.setInt32(out.pos, QUADS[upper] as number, true);
  out.view.setInt32(out.pos + 4, QUADS[value - upper * 10_000] as number, true);
  out.pos += 8;
}

/** Writes a whole number from 0 up to twelve digits. */
export function writeBelow1e12(out: Writer, value: number): void {
  const upper = (value / 1e8) | 0;
  if (upper === 0) {
    writeBelow1e8(out, value | 0);
  } else {
    writeBelow10000(out, upper);
    writeEightDigits(out, (value - upper * 1e8) | 0);
  }
}

export function writeInt32(out: Writer, value: number): void {
  const sign = value >> 31;
  out.buffer[out.pos] = MINUS;
  out.pos -= sign;
  writeUint32(out, ((value ^ sign) - sign) | 0);
}

/** Writes an unsigned integer, whose 32 bits may be given as a signed number. */
export function writeUint32(out: Writer, value: number): void {
  if (value >= 0 && value < 1e8) writeBelow1e8(out, value);
  else writeBelow1e12(out, value >>> 0);
}

export function writeInt64(out: Writer, low: number, high: number): void {
  if (high >= 0) {
    writeUint64(out, low, high);
    return;
  }
  out.byte(MINUS);
  writeUint64(out, -low | 0, low === 0 ? -high | 0 : ~high);
}

export function writeUint64(out: Writer, low: number, high: number): void {
  const rounded = (high >>> 0) * 2 ** 32 + (low >>> 0);
  if (rounded < 1e12) {
    writeBelow1e12(out, rounded);
    return;
  }
  // The quotient may be off by one. The remainder is small, so the low 32 bits give it exactly, and correct both.
  const estimate = Math.floor(rounded / 1e8);
  const remainder = (low - Math.imul(estimate, 1e8)) | 0;
  const carry = remainder < 0 ? -1 : remainder >= 1e8 ? 1 : 0;
  writeBelow1e12(out, estimate + carry);
  writeEightDigits(out, remainder - carry * 1e8);
}

/** Writes text that is ASCII, and no longer than a scalar. */
export function writeAscii(out: Writer, text: string): void {
  for (let i = 0; i < text.length; i++) out.byte(text.charCodeAt(i));
}

/** Writes what `String(value)` gives, except that -0 keeps its sign, and that NaN and the infinities are quoted. */
export function writeDouble(out: Writer, value: number): void {
  if (!Number.isFinite(value)) {
    writeAscii(out, `"${value}"`);
    return;
  }
  if (value < 0 || Object.is(value, -0)) out.byte(MINUS);
  const size = Math.abs(value);
  if (size < 1e12 && Number.isInteger(size)) writeBelow1e12(out, size);
  else if (!writeShortDecimal(out, size) && !writeLongDecimal(out, size)) writeAscii(out, String(size));
}

/** Most measured values have few decimals. With at most 15 digits, only one such decimal rounds to a given double. */
function writeShortDecimal(out: Writer, size: number): boolean {
  if (size >= 1e7 || size < 1e-6) return false;
  const scaled = Math.floor(size * 1e8 + 0.5);
  if (scaled / 1e8 !== size) return false;
  const whole = size | 0;
  writeBelow1e8(out, whole);
  out.byte(DOT);
  writeEightDigits(out, (scaled - whole * 1e8) | 0);
  trimZeros(out);
  return true;
}

/**
 * The rounding errors in the functions below stay far under this. A choice that is closer than this is left to a
 * slower, exact method.
 */
const TOLERANCE = 1e-6;

/**
 * Scales a double exactly to 17 digits before the point, and takes the nearest multiple of 100, of 10 or of 1 that is
 * within half a step of it: that is the shortest text that reads back the same. Gives false where it is unsure.
 */
function writeLongDecimal(out: Writer, size: number): boolean {
  if (size < 1e-6 || size >= 1e15 || Number.isInteger(size)) return false;
  bits.setFloat64(0, size);
  const exponentBits = bits.getInt32(0) & 0x7ff00000;
  // The step below a power of two is only half as wide.
  if (bits.getInt32(0) === exponentBits && bits.getInt32(4) === 0) return false;
  // 1233 / 4096 approximates log10(2), so this counts the digits before the point, or one more.
  let point = ((((exponentBits >> 20) - 1023) * 1233) >> 12) + 2;
  if (size * (POWERS_OF_TEN[17 - point] as number) < 1e16) point--;
  if (point < -5) return false;
  const power = POWERS_OF_TEN[17 - point] as number;
  bits.setInt32(0, exponentBits - (53 << 20));
  bits.setInt32(4, 0);
  const halfStep = bits.getFloat64(0) * power;

  const product = size * power;
  let upper = Math.floor(product / 1e8);
  const rest = product - upper * 1e8 + productError(size, power);
  let lower = 0;
  for (let unit = 100; ; unit /= 10) {
    lower = Math.floor(rest / unit + 0.5) * unit;
    const distance = Math.abs(rest - lower);
    if (Math.abs(distance - halfStep) < TOLERANCE || unit / 2 - distance < TOLERANCE) return false;
    if (distance < halfStep) break;
    if (unit === 1) return false;
  }
  const carry = Math.floor(lower / 1e8);
  upper += carry;
  if (upper < 1e8 || upper >= 1e9) return false;

  const start = out.pos;
  // The digits start one place to the right, or after "0." and its zeros.
  const first = start + (point > 0 ? 1 : 2 - point);
  const { buffer } = out;
  for (let pos = start; pos < first; pos++) buffer[pos] = ZERO;
  out.pos = first;
  writeBelow1e12(out, upper);
  writeEightDigits(out, (lower - carry * 1e8) | 0);
  for (let i = 0; i < point; i++) buffer[start + i] = buffer[first + i] as number;
  buffer[start + Math.max(point, 1)] = DOT;
  trimZeros(out);
  return true;
}

/** Drops the zeros that end a fraction, looking at four digits at once. One of its digits must differ from 0. */
function trimZeros(out: Writer): void {
  const { view } = out;
  let { pos } = out;
  while (pos >= 4 && view.getInt32(pos - 4, true) === 0x30303030) pos -= 4;
  if (pos >= 4) pos -= Math.clz32(view.getInt32(pos - 4, true) ^ 0x30303030) >> 3;
  else while (out.buffer[pos - 1] === ZERO) pos--;
  out.pos = pos;
}

const MIN_NORMAL_FLOAT = 2 ** -126;

/** Writes a float with the fewest digits that read back as it: 0.1, where its exact value is 0.100000001490116... */
export function writeFloat(out: Writer, value: number): void {
  const size = Math.abs(value);
  if (!Number.isFinite(size) || (size < 2 ** 24 && Number.isInteger(size))) {
    writeDouble(out, value);
    return;
  }
  if (value < 0) out.byte(MINUS);
  if (!writeOrdinaryFloat(out, size)) writeDouble(out, shortestFloat(size));
}

/** The method of `writeLongDecimal`, for a float with a fraction. A double holds its scaled value exactly. */
function writeOrdinaryFloat(out: Writer, size: number): boolean {
  if (size < 1e-3 || size >= 1e5) return false;
  bits.setFloat32(0, size);
  const pattern = bits.getInt32(0);
  if ((pattern & 0x7fffff) === 0) return false;
  bits.setInt32(0, (pattern & 0x7f800000) - (24 << 23));
  const halfStep = bits.getFloat32(0);
  const whole = size | 0;
  const fraction = size - whole;
  for (let decimals = 4 - ((((pattern >> 23) - 127) * 1233) >> 12); decimals <= 12; decimals++) {
    const power = POWERS_OF_TEN[decimals] as number;
    const digits = Math.floor(fraction * power + 0.5);
    const distance = Math.abs(digits - fraction * power);
    if (Math.abs(distance - halfStep * power) < TOLERANCE) return false;
    if (distance > halfStep * power) continue;
    if (distance === 0.5) return false;
    const twelveDigits = digits * (POWERS_OF_TEN[12 - decimals] as number);
    const upper = (twelveDigits / 1e8) | 0;
    writeBelow1e8(out, whole);
    out.byte(DOT);
    writePadded(out, upper, 4);
    writeEightDigits(out, (twelveDigits - upper * 1e8) | 0);
    trimZeros(out);
    return true;
  }
  return false;
}

function shortestFloat(size: number): number {
  bits.setFloat64(0, size);
  const magnitude = (((bits.getInt32(0) >> 20) - 1023) * 1233) >> 12;
  // Normal floats lie so close together that at most one decimal of six digits reads as each, so shorter ones need no try.
  for (let exponent = size < MIN_NORMAL_FLOAT ? magnitude + 1 : magnitude - 4; ; exponent--) {
    const scaled = size * scale(1, -exponent);
    const nearest = Math.floor(scaled + 0.5);
    const digits = nearest - scaled === 0.5 && nearest % 2 === 1 ? nearest - 1 : nearest;
    if (readsAs(digits, exponent, size)) return scale(digits, exponent);
    // The step above a power of two is twice as wide, so the farther decimal may fit where the nearer does not.
    if (digits < scaled && readsAs(digits + 1, exponent, size)) return scale(digits + 1, exponent);
  }
}

/** A decimal must give the float both when it is read exactly and when it is read as a double first. */
function readsAs(digits: number, exponent: number, float: number): boolean {
  const value = scale(digits, exponent);
  return Math.fround(value) === float && (!isBetweenFloats(value) || nearestFloat(`${digits}e${exponent}`) === float);
}
