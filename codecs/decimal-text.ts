/** A number's text, taken apart. Its value is `digits` times ten to the `exponent`, and zero has no digits. */
export interface Decimal {
  readonly isNegative: boolean;
  /** The significant digits, with no zero at either end. */
  readonly digits: string;
  readonly exponent: number;
}

/**
 * Parses a decimal number. It also accepts what other implementations allow in a quoted number, such as `+1`, `007` and
 * `.5`.
 */
export function parseDecimal(text: string): Decimal | undefined {
  const parts = /^[+-]?(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/.exec(text);
  const whole = parts?.[1] ?? "";
  const all = whole + (parts?.[2] ?? "");
  if (all === "") return undefined;
  let [start, end] = [0, all.length];
  while (all[end - 1] === "0") end--;
  while (start < end && all[start] === "0") start++;
  const exponent = end === 0 ? 0 : Number(parts?.[3] ?? 0) + whole.length - end;
  return { isNegative: text[0] === "-", digits: all.slice(start, end), exponent };
}

/** No 64-bit integer has more digits than this. */
const MAX_INTEGER_DIGITS = 20;

/** The whole part of a number, or `undefined` if it is too long for any field, and so would be slow to convert. */
export function wholePartOf({ isNegative, digits, exponent }: Decimal): bigint | undefined {
  const length = Math.max(0, digits.length + exponent);
  if (length > MAX_INTEGER_DIGITS) return undefined;
  const size = BigInt(digits.slice(0, length).padEnd(length, "0"));
  return isNegative ? -size : size;
}
