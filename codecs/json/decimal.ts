/** The exact arithmetic on doubles that reading and writing numbers share. */

/** Every power of ten that a double holds exactly. */
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
export const MAX_EXACT_POWER = POWERS_OF_TEN.length - 1;

/** Multiplying by this splits a double into two halves of 26 bits. */
const SPLITTER = 2 ** 27 + 1;

/** What rounding took from `a * b`: their exact product is `a * b + productError(a, b)`. This is Dekker's method. */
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

/** A number's text, taken apart. Its value is `digits` times ten to the `exponent`, and zero has no digits. */
export interface Decimal {
  readonly isNegative: boolean;
  /** With no zero at either end. */
  readonly digits: string;
  readonly exponent: number;
}

/** Also takes what a quoted number may be in other stacks, such as `+1`, `007` and `.5`. */
export function parseDecimal(text: string): Decimal | undefined {
  const [, sign, whole = "", fraction = "", exponent = "0"] =
    /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/.exec(text) ?? [];
  const all = whole + fraction;
  if (all === "") return undefined;
  let end = all.length;
  while (all[end - 1] === "0") end--;
  const digits = all.slice(0, end).replace(/^0+/, "");
  return { isNegative: sign === "-", digits, exponent: Number(exponent) + whole.length - end };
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
  const size = Math.abs(value);
  const [below, above] = [Math.fround(size * (1 - 2 ** -40)), Math.fround(size * (1 + 2 ** -40))];
  const halfway = (below + Math.min(above, 2 ** 128)) / 2;
  // Every halfway point is a multiple of 2^-150.
  const exact = parseDecimal(`${BigInt(halfway * 2 ** 150) * 5n ** 150n}e-150`) as Decimal;
  const given = parseDecimal(text) as Decimal;
  if (given.digits === exact.digits) return Math.fround(value);
  const magnitudes = given.digits.length + given.exponent - (exact.digits.length + exact.exponent);
  const isAbove = magnitudes === 0 ? given.digits > exact.digits : magnitudes > 0;
  return Math.sign(value) * (isAbove ? above : below);
}
