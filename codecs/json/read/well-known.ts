/** The well-known types that are written as strings. */

import type { Writer } from "../../proto/writer.js";
import { COLON, COMMA, DOT, digitAt, MINUS, PLUS } from "../ascii.js";
import { POWERS_OF_TEN } from "../decimal.js";
import type { FieldPlan } from "../plan.js";
import { encodeText } from "../text.js";
import { isDuration, isTimestamp, NANOS_TAG, SECONDS_TAG } from "../time.js";
import type { Scanner } from "./scanner.js";

export interface Time {
  readonly seconds: number;
  readonly nanos: number;
}

const LETTER_S = 0x73;
const LETTER_T = 0x54;
const LETTER_Z = 0x5a;
const MONTH_DAYS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const DAYS_BEFORE_MONTH = MONTH_DAYS.map((_, month) => MONTH_DAYS.slice(0, month).reduce((sum, n) => sum + n, 0));
/** From 1 January of the year 0 to 1 January 1970. */
const EPOCH_DAYS = 719_528;

/**
 * Reads a time such as `1972-01-01T10:00:20.021-05:00`: https://www.rfc-editor.org/rfc/rfc3339#section-5.6
 * The functions that read its parts return -1 for a bad part.
 */
export function readTimestamp(scanner: Scanner, scratch: Writer): Time {
  const textStart = scanner.pos;
  const start = scratch.pos;
  scanner.string(scratch);
  const { buffer: text, pos: end } = scratch;
  scratch.pos = start;

  const century = twoDigits(text, start, 99);
  const year = twoDigits(text, start + 2, 99);
  const month = part(text, start + 4, MINUS, 12) - 1;
  const day = part(text, start + 7, MINUS, 31) - 1;
  const minutes = hoursAndMinutes(text, start + 10, LETTER_T);
  const second = part(text, start + 16, COLON, 59);
  const isUtc = text[end - 1] === LETTER_Z;
  const zone = isUtc ? end - 1 : end - 6;
  const nanos = nanosIn(text, start + 19, zone);
  const offset = isUtc ? 0 : hoursAndMinutes(text, zone, text[zone] === MINUS ? MINUS : PLUS);
  const isValid = (century | year | month | day | minutes | second | nanos | offset) >= 0;
  const days = isValid ? daysSinceYear0(century * 100 + year, month, day) : -1;
  if (days < 0) throw scanner.refuse("invalid timestamp", textStart);
  const seconds = (days - EPOCH_DAYS) * 86_400 + (minutes + (text[zone] === MINUS ? offset : -offset)) * 60 + second;
  if (!isTimestamp(seconds, nanos)) throw scanner.refuse("timestamp out of range", textStart);
  return { seconds, nanos };
}

/** The days since 1 January of the year 0, or -1 if the month has no such day. `month` and `day` count from 0. */
function daysSinceYear0(year: number, month: number, day: number): number {
  const leapDay = (year & 3) === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  if (day >= (MONTH_DAYS[month] as number) + (month === 1 ? leapDay : 0)) return -1;
  const pastLeapDays = ((year + 3) >> 2) - (((year + 99) / 100) | 0) + (((year + 399) / 400) | 0);
  return year * 365 + pastLeapDays + (DAYS_BEFORE_MONTH[month] as number) + (month > 1 ? leapDay : 0) + day;
}

function hoursAndMinutes(text: Uint8Array, pos: number, separator: number): number {
  const hours = part(text, pos, separator, 23);
  const minutes = part(text, pos + 3, COLON, 59);
  return (hours | minutes) < 0 ? -1 : hours * 60 + minutes;
}

/** Reads a separator and two digits. */
function part(text: Uint8Array, pos: number, separator: number, max: number): number {
  return text[pos] === separator ? twoDigits(text, pos + 1, max) : -1;
}

function twoDigits(text: Uint8Array, pos: number, max: number): number {
  const tens = digitAt(text, pos);
  const ones = digitAt(text, pos + 1);
  return tens < 10 && ones < 10 && tens * 10 + ones <= max ? tens * 10 + ones : -1;
}

/** Reads a fraction of a second, which is either empty or a dot and one to nine digits. */
function nanosIn(text: Uint8Array, start: number, end: number): number {
  if (start === end) return 0;
  if (text[start] !== DOT || end - start < 2 || end - start > 10) return -1;
  let nanos = 0;
  for (let pos = start + 1; pos < end; pos++) {
    if (digitAt(text, pos) >= 10) return -1;
    nanos = nanos * 10 + digitAt(text, pos);
  }
  return (nanos * (POWERS_OF_TEN[10 - (end - start)] as number)) | 0;
}

/** Reads seconds with their unit, such as `-1.5s`. */
export function readDuration(scanner: Scanner, scratch: Writer): Time {
  const textStart = scanner.pos;
  const start = scratch.pos;
  scanner.string(scratch);
  const { buffer: text, pos: end } = scratch;
  scratch.pos = start;

  const first = text[start] === MINUS ? start + 1 : start;
  let pos = first;
  let seconds = 0;
  for (; pos < end && digitAt(text, pos) < 10; pos++) seconds = seconds * 10 + digitAt(text, pos);
  const nanos = pos > first && text[end - 1] === LETTER_S ? nanosIn(text, pos, end - 1) : -1;
  if (nanos < 0) throw scanner.refuse("invalid duration", textStart);
  if (!isDuration(seconds, nanos)) throw scanner.refuse("duration out of range", textStart);
  return first === start ? { seconds, nanos } : { seconds: 0 - seconds, nanos: 0 - nanos };
}

/** Writes the fields of a `Timestamp` or a `Duration`. */
export function encodeTime(out: Writer, { seconds, nanos }: Time): void {
  if (seconds !== 0) {
    out.tag(SECONDS_TAG);
    out.varint64(seconds | 0, Math.floor(seconds / 2 ** 32) | 0);
  }
  if (nanos !== 0) {
    out.tag(NANOS_TAG);
    out.int32(nanos | 0);
  }
}

/** Reads the paths of a `FieldMask` in snake_case, with commas between them. */
export function readFieldMask(scanner: Scanner, scratch: Writer): string {
  const start = scanner.pos;
  const text = scanner.text(scratch);
  if (/_|^,|,,|,$/.test(text)) throw scanner.refuse("each path of a field mask must be lowerCamelCase", start);
  return text.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
}

/** Writes the field of a `FieldMask`. */
export function encodeFieldMask(out: Writer, paths: string, { tag }: FieldPlan): void {
  if (paths === "") return;
  let lengthAt = out.openField(tag);
  for (const byte of encodeText(paths)) {
    out.reserve(0);
    if (byte !== COMMA) out.byte(byte);
    else {
      out.close(lengthAt);
      lengthAt = out.openField(tag);
    }
  }
  out.close(lengthAt);
}
