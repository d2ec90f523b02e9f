/** Writes JavaScript values as JSON. The caller has reserved room for one scalar. */

import type { Long } from "protobufjs/light.js";
import { isPlainObject } from "../../proto/plain-forms.js";
import { giveUp, MAX_MESSAGE_DEPTH } from "../../proto/wire.js";
import { Writer } from "../../proto/writer.js";
import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  markSpecial,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  SPACE,
  ZERO,
} from "../ascii.js";
import { encodeBase64 } from "../base64.js";
import { FALSE, NULL, TRUE } from "../literal.js";
import { putCodePoint } from "../text.js";
import { writeDouble } from "../write/numbers.js";
import { copyEscaped, enclose, write64 } from "../write/scalars.js";
import { writeTimestamp } from "../write/well-known.js";

/** From this length on, a call into Node copies a string faster than a loop does. */
const NATIVE_STRING_LENGTH = 32;
/** A longer string is measured, in place of reserving three bytes for each character. */
const MEASURED_STRING_LENGTH = 16 * 1024;

/** Holds a value's bytes on their way into the text. */
const scratch = new Writer();

/** A lone surrogate becomes U+FFFD, as in the binary form. */
export function writeString(out: Writer, value: string): void {
  if (!writeShortString(out, value)) writeAnyString(out, value);
}

/** Gives false for a string that is long, or that holds what must be escaped or replaced. */
function writeShortString(out: Writer, value: string): boolean {
  const { length } = value;
  if (length >= NATIVE_STRING_LENGTH) return false;
  out.reserve(length * 3);
  const { buffer } = out;
  let { pos } = out;
  buffer[pos++] = QUOTE;
  for (let i = 0; i < length; i++) {
    const code = value.charCodeAt(i);
    if (code < 0x80) {
      if (code < SPACE || code === QUOTE || code === BACKSLASH) return false;
      buffer[pos++] = code;
      continue;
    }
    const point = value.codePointAt(i) as number;
    if (point >= 0xd800 && point <= 0xdfff) return false;
    if (point > 0xffff) i++;
    pos = putCodePoint(buffer, pos, point);
  }
  buffer[pos] = QUOTE;
  out.pos = pos + 1;
  return true;
}

function writeAnyString(out: Writer, value: string): void {
  out.reserve(value.length < MEASURED_STRING_LENGTH ? value.length * 3 : Buffer.byteLength(value));
  out.byte(QUOTE);
  const { view, pos: start } = out;
  const buffer = out.buffer as Buffer;
  const end = start + buffer.write(value, start);
  view.setInt32(end, 0x20202020);
  let pos = start;
  while (pos < end && markSpecial(view.getInt32(pos, true)) === 0) pos += 4;
  out.pos = Math.min(pos, end);
  if (pos < end) {
    scratch.reset().raw(buffer.subarray(pos, end));
    copyEscaped(scratch.view, 0, end - pos, out);
    scratch.reset();
  }
  out.byte(QUOTE);
}

/** Writes a comma, a key and a colon. Two keys that differ only in lone surrogates would become one. */
export function writeKey(out: Writer, key: string): void {
  out.reserve(0);
  out.byte(COMMA);
  if (!writeShortString(out, key)) writeAnyString(out, key.isWellFormed() ? key : giveUp());
  out.byte(COLON);
  out.reserve(0);
}

/** Whether a value is a string of digits that fits every 64-bit type, is not 0, and needs no tidying. */
export function isPlainLong(value: unknown): boolean {
  if (typeof value !== "string" || value.length > 19) return false;
  const first = value.charCodeAt(0) - ZERO;
  if (!(first >= 1 && first <= (value.length === 19 ? 8 : 9))) return false;
  for (let i = 1; i < value.length; i++) if ((value.charCodeAt(i) - ZERO) >>> 0 > 9) return false;
  return true;
}

export function writeLong(out: Writer, value: Long | string, isSigned: boolean): void {
  if (typeof value === "string") writeShortString(out, value);
  else write64(out, value.low, value.high, isSigned);
}

export function writeBytes(out: Writer, bytes: ArrayLike<number>): void {
  scratch.reset().raw(bytes);
  out.byte(QUOTE);
  encodeBase64(scratch.view, 0, bytes.length, out);
  out.byte(QUOTE);
  scratch.reset();
}

export function writeDate(out: Writer, date: Date): void {
  const millis = date.getTime();
  const seconds = Math.floor(millis / 1000);
  writeTimestamp(out, seconds, ((millis - seconds * 1000) * 1e6) | 0);
}

/** Writes a plain value as a `Value` at `depth`. An array or an object in it counts as one more message. */
export function writeValue(out: Writer, value: unknown, depth: number): void {
  if (depth > MAX_MESSAGE_DEPTH) giveUp();
  if (typeof value === "string") writeString(out, value);
  else if (typeof value === "number") writeDouble(out, Number.isFinite(value) ? value : giveUp());
  else if (typeof value === "boolean") (value ? TRUE : FALSE).writeTo(out);
  else if (value === null) NULL.writeTo(out);
  else if (Array.isArray(value)) writeListValue(out, value, depth + 1);
  else writeStruct(out, value, depth + 1);
}

export function writeListValue(out: Writer, list: unknown, depth: number): void {
  if (depth > MAX_MESSAGE_DEPTH || !Array.isArray(list)) giveUp();
  const start = out.pos;
  for (const value of list) {
    out.reserve(0);
    out.byte(COMMA);
    writeValue(out, value, depth + 1);
  }
  enclose(out, start, OPEN_BRACKET, CLOSE_BRACKET);
}

export function writeStruct(out: Writer, struct: unknown, depth: number): void {
  if (depth > MAX_MESSAGE_DEPTH || !isPlainObject(struct)) giveUp();
  const start = out.pos;
  // V8 finds a value faster under `for...in` than under a key from `Object.keys`.
  for (const key in struct) {
    const value = struct[key];
    if (value === undefined || !Object.hasOwn(struct, key)) continue;
    writeKey(out, key);
    writeValue(out, value, depth + 1);
  }
  enclose(out, start, OPEN_BRACE, CLOSE_BRACE);
}
