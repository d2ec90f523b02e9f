// The bytes that have a meaning in JSON text.
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const PLUS = 0x2b;
export const COMMA = 0x2c;
export const MINUS = 0x2d;
export const DOT = 0x2e;
export const ZERO = 0x30;
export const COLON = 0x3a;
export const EQUALS = 0x3d;
export const OPEN_BRACKET = 0x5b;
export const BACKSLASH = 0x5c;
export const CLOSE_BRACKET = 0x5d;
export const OPEN_BRACE = 0x7b;
export const CLOSE_BRACE = 0x7d;

/**
 * Tests four bytes at once, with the first in the low bits. The result is 0 if a JSON string can hold them all
 * unescaped. Otherwise, pass the result to `firstMarked` to find the first quote, backslash or control character.
 * https://www.rfc-editor.org/rfc/rfc8259#section-7
 */
export function markSpecial(word: number): number {
  const belowSpace = word - 0x20202020;
  const quotes = (word ^ 0x22222222) - 0x01010101;
  const backslashes = (word ^ 0x5c5c5c5c) - 0x01010101;
  return (belowSpace | quotes | backslashes) & ~word & 0x80808080;
}

/** The index, from 0 to 3, of the first byte that `markSpecial` has marked. */
export function firstMarked(marks: number): number {
  return (31 - Math.clz32(marks & (0 - marks))) >> 3;
}

/** The value of the digit at `pos`, or at least 10 for any other byte. */
export function digitAt(bytes: Uint8Array, pos: number): number {
  return (bytes[pos] as number) ^ ZERO;
}
