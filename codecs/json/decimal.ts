/** The exact arithmetic on doubles that reading and writing numbers share. */

import { type Decimal, parseDecimal } from "../decimal-text.js";

/** Every power of ten that a double holds exactly. */
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
export const MAX_EXACT_POWER = POWERS_OF_TEN.length - 1;

/** Multiplying by this splits a double into two halves of 26 bits. */
const SPLITTER = 2 ** 27 + 1;

/** The rounding error of `a * b`, by Dekker's method. The exact product is `a * b + productError(a, b)`. */
export function productError(a: number, b: number): number {
  const aHigh = SPLITTER * a - (SPLITTER * a - a);
  const bHigh = SPLITTER * b - (SPLITTER * b - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - a * b + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

/** The double nearest to `digits` times ten to the `exponent`, for a whole number below 2^53. */
export function scale(digits: number, exponent: number): number {
  if (Math.abs(exponent) > MAX_EXACT_POWER) return Number(`${digits}e${exponent}`);
  return exponent < 0 ? digits / (POWERS_OF_TEN[-exponent] as number) : digits * (POWERS_OF_TEN[exponent] as number);
}

/** Whether a double lies at, or next to, the point halfway between two floats, or between the largest float and infinity. */
export function isBetweenFloats(value: number): boolean {
  return Math.fround(value * (1 + Number.EPSILON)) !== Math.fround(value * (1 - Number.EPSILON));
}

/**
 * The float nearest to a number's text. Rounding to a double first can land halfway between two floats, and then only
 * the digits can say which is nearer.
 */
export function nearestFloat(text: string): number {
  const value = Number(text);
  if (!isBetweenFloats(value)) return Math.fround(value);
  // A double holds a short number exactly if its fraction is a whole number of sixteenths.
  if (text.length < 12 && Number.isInteger(value * 16) && Math.abs(value) < 1e11) return Math.fround(value);
  const size = Math.abs(value);
  const [below, above] = [Math.fround(size * (1 - 2 ** -40)), Math.fround(size * (1 + 2 ** -40))];
  const halfway = (below + Math.min(above, 2 ** 128)) / 2;
  const order = compareWith(halfway, parseDecimal(text) as Decimal);
  return order === 0 ? Math.fround(value) : Math.sign(value) * (order > 0 ? above : below);
}

/** No point halfway between two floats has more digits than this. */
const MAX_HALFWAY_DIGITS = 120;

/** Gives 1 if a decimal is larger than the halfway point that it is close to, and -1 if it is smaller. */
function compareWith(halfway: number, { digits, exponent }: Decimal): number {
  const kept = digits.length > MAX_HALFWAY_DIGITS ? `${digits.slice(0, MAX_HALFWAY_DIGITS)}1` : digits;
  const power = exponent + digits.length - kept.length;
  const tens = bigPowerOfTen(Math.abs(power));
  // Every halfway point is a multiple of 2^-150.
  const given = BigInt(kept) << 150n;
  const exact = BigInt(halfway * 2 ** 150);
  const difference = power < 0 ? given - exact * tens : given * tens - exact;
  return difference > 0n ? 1 : difference < 0n ? -1 : 0;
}

const bigPowers: bigint[] = [];

function bigPowerOfTen(exponent: number): bigint {
  bigPowers[exponent] ??= 10n ** BigInt(exponent);
  return bigPowers[exponent];
}
