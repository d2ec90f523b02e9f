/**
 * Base64 from bytes to bytes. The built-in functions all go through a string, which costs more for short values.
 * https://www.rfc-editor.org/rfc/rfc4648
 */

import type { Writer } from "../proto/writer.js";
import { EQUALS } from "./ascii.js";

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/** The two characters for each 12 bits, the first in the low byte. */
const PAIRS = Uint16Array.from({ length: 4096 }, (_, i) => {
  return ALPHABET.charCodeAt(i >> 6) | (ALPHABET.charCodeAt(i & 63) << 8);
});

/** The value of each character of the standard and the URL-safe alphabet, and -1 for any other. */
const VALUES = Int8Array.from({ length: 256 }, (_, code) => {
  return ALPHABET.indexOf(String.fromCharCode(code).replace("-", "+").replace("_", "/"));
});

/** Writes the standard alphabet, with padding. `source` must reach three bytes past `end`. */
export function encodeBase64(source: DataView, start: number, end: number, out: Writer): void {
  out.reserve(Math.ceil((end - start) / 3) * 4);
  const { view, buffer } = out;
  let { pos } = out;
  for (let from = start; from < end; from += 3, pos += 4) {
    let group = source.getInt32(from) >>> 8;
    if (end - from < 3) group &= end - from === 1 ? 0xff0000 : 0xffff00;
    view.setInt32(pos, (PAIRS[group >> 12] as number) | ((PAIRS[group & 4095] as number) << 16), true);
  }
  const rest = (end - start) % 3;
  if (rest !== 0) buffer[pos - 1] = EQUALS;
  if (rest === 1) buffer[pos - 2] = EQUALS;
  out.pos = pos;
}

/** Replaces the text that `out` holds from `start` on with its bytes. Padding is optional. Gives false for bad text. */
export function decodeBase64(out: Writer, start: number): boolean {
  const { buffer, view } = out;
  let end = out.pos;
  while (end > start && buffer[end - 1] === EQUALS) end--;
  const missing = (start - end) & 3;
  if (missing === 3 || out.pos - end > missing) return false;
  for (let i = 0; i < missing; i++) buffer[end + i] = ALPHABET.charCodeAt(0);

  let to = start;
  for (let from = start; from < end; from += 4, to += 3) {
    const word = view.getInt32(from);
    const group =
      ((VALUES[word >>> 24] as number) << 18) |
      ((VALUES[(word >> 16) & 255] as number) << 12) |
      ((VALUES[(word >> 8) & 255] as number) << 6) |
      (VALUES[word & 255] as number);
    if (group < 0) return false;
    view.setInt32(to, group << 8);
  }
  out.pos = to - missing;
  return true;
}
