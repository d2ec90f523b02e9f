/** Writes JavaScript values as JSON. The caller has reserved room for one scalar. */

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
} from "../ascii.js";
import { encodeBase64 } from "../base64.js";
import { FALSE, NULL, TRUE } from "../literal.js";
import { writeDouble } from "../write/numbers.js";
import { copyEscaped, enclose } from "../write/scalars.js";
import { writeTimestamp } from "../write/well-known.js";

/** From this length on, a call into Node copies a string faster than a loop does. */
const NATIVE_STRING_LENGTH = 32;
/** A longer string is measured, in place of reserving three bytes for each character. */
const MEASURED_STRING_LENGTH = 16 * 1024;

/** Holds a value's bytes on their way into the text. */
const scratch = new Writer();

/** A lone surrogate becomes U+FFFD, as in the binary form. */
export function writeString(out: Writer, value: string): void {
  if (value.length >= NATIVE_STRING_LENGTH || !writeShortAscii(out, value)) writeAnyString(out, value);
}

function writeShortAscii(out: Writer, value: string): boolean {
  const { buffer, pos } = out;
  const { length } = value;
  for (let i = 0; i < length; i++) {
    const code = value.charCodeAt(i);
    if (code < SPACE || code > 127 || code === QUOTE || code === BACKSLASH) return false;
    buffer[pos + 1 + i] = code;
  }
  buffer[pos] = QUOTE;
  buffer[pos + 1 + length] = QUOTE;
  out.pos = pos + length + 2;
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
    scratch.raw(buffer.subarray(pos, end));
    copyEscaped(scratch.view, 0, end - pos, out);
    scratch.reset();
  }
  out.byte(QUOTE);
}

/** Writes a comma, a key and a colon. Two keys that differ only in lone surrogates would become one. */
export function writeKey(out: Writer, key: string): void {
  out.reserve(0);
  out.byte(COMMA);
  if (key.length >= NATIVE_STRING_LENGTH || !writeShortAscii(out, key)) {
    writeAnyString(out, key.isWellFormed() ? key : giveUp());
  }
  out.byte(COLON);
  out.reserve(0);
}

export function writeBytes(out: Writer, bytes: ArrayLike<number>): void {
  scratch.raw(bytes);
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
  // The engine finds a value faster under `for...in` than under a key from `Object.keys`.
  for (const key in struct) {
    const value = struct[key];
    if (value === undefined || !Object.hasOwn(struct, key)) continue;
    writeKey(out, key);
    writeValue(out, value, depth + 1);
  }
  enclose(out, start, OPEN_BRACE, CLOSE_BRACE);
}
