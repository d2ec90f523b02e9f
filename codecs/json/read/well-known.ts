/** The well-known types that are written as strings. */

import type { Writer } from "../../proto/writer.js";
import { COLON, DOT, MINUS, PLUS, ZERO } from "../ascii.js";
import type { FieldPlan } from "../plan.js";
import { encodeText } from "../text.js";
import { isDuration, isTimestamp, NANOS_TAG, SECONDS_TAG } from "../time.js";
import type { Scanner } from "./scanner.js";

export interface Time {
  readonly seconds: number;
  readonly nanos: number;
}

const LETTER_T = 0x54;
const LETTER_Z = 0x5a;
const MONTH_DAYS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const DAYS_BEFORE_MONTH = MONTH_DAYS.map((_, month) => MONTH_DAYS.slice(0, month).reduce((sum, n) => sum + n, 0));
/** From 1 January of the year 1 to 1 January 1970. */
const EPOCH_DAYS = 719_162;

/** Reads RFC 3339, such as `1972-01-01T10:00:20.021-05:00`. A bad part gives NaN, which spreads to the result. */
export function readTimestamp(scanner: Scanner, scratch: Writer): Time {
  const textStart = scanner.pos;
  const start = scratch.pos;
  scanner.string(scratch);
  const { buffer: text, pos: end } = scratch;
  scratch.pos = start;

  const year = twoDigits(text, start, 99) * 100 + twoDigits(text, start + 2, 99);
  const days = daysSince1970(year, part(text, start + 4, MINUS, 12), part(text, start + 7, MINUS, 31));
  const minutes = part(text, start + 10, LETTER_T, 23) * 60 + part(text, start + 13, COLON, 59);
  let pos = start + 19;
  let nanos = 0;
  if (text[pos] === DOT) {
    let unit = 1e9;
    for (pos++; pos < end && unit > 1 && isDigit(text[pos] as number); pos++) {
      unit /= 10;
      nanos += ((text[pos] as number) - ZERO) * unit;
    }
    if (unit === 1e9) nanos = Number.NaN;
  }
  const seconds = days * 86_400 + (minutes - offsetMinutes(text, pos, end)) * 60 + part(text, start + 16, COLON, 59);
  if (Number.isNaN(seconds + nanos)) throw scanner.refuse("invalid timestamp", textStart);
  if (!isTimestamp(seconds, nanos)) throw scanner.refuse("timestamp out of range", textStart);
  return { seconds, nanos };
}

function offsetMinutes(text: Uint8Array, pos: number, end: number): number {
  if (end - pos === 1 && text[pos] === LETTER_Z) return 0;
  if (end - pos !== 6) return Number.NaN;
  const sign = text[pos] === MINUS ? MINUS : PLUS;
  const minutes = part(text, pos, sign, 23) * 60 + part(text, pos + 3, COLON, 59);
  return sign === MINUS ? -minutes : minutes;
}

function daysSince1970(year: number, month: number, day: number): number {
  if (!(year >= 0 && month >= 1 && day >= 1)) return Number.NaN;
  const leapDay = (year & 3) === 0 && ((year | 0) % 100 !== 0 || (year | 0) % 400 === 0) ? 1 : 0;
  if (day > (MONTH_DAYS[month - 1] as number) + (month === 2 ? leapDay : 0)) return Number.NaN;
  const past = year - 1;
  const beforeYear = past * 365 + Math.floor(past / 4) - Math.floor(past / 100) + Math.floor(past / 400);
  return beforeYear + (DAYS_BEFORE_MONTH[month - 1] as number) + (month > 2 ? leapDay : 0) + day - 1 - EPOCH_DAYS;
}

/** A separator and two digits. */
function part(text: Uint8Array, pos: number, separator: number, max: number): number {
  return text[pos] === separator ? twoDigits(text, pos + 1, max) : Number.NaN;
}

function twoDigits(text: Uint8Array, pos: number, max: number): number {
  const tens = text[pos] as number;
  const ones = text[pos + 1] as number;
  const value = (tens - ZERO) * 10 + ones - ZERO;
  return isDigit(tens) && isDigit(ones) && value <= max ? value : Number.NaN;
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9;
}

export function readDuration(scanner: Scanner, scratch: Writer): Time {
  const start = scanner.pos;
  const [, minus, whole, fraction = ""] = /^(-?)(\d+)(?:\.(\d{1,9}))?s$/.exec(scanner.text(scratch)) ?? [];
  if (whole === undefined) throw scanner.refuse("invalid duration", start);
  const sign = minus ? -1 : 1;
  // Adding 0 turns -0 into 0.
  const seconds = sign * Number(whole) + 0;
  const nanos = sign * Number(fraction.padEnd(9, "0")) + 0;
  if (!isDuration(seconds, nanos)) throw scanner.refuse("duration out of range", start);
  return { seconds, nanos };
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

export function readFieldMask(scanner: Scanner, out: Writer, { tag }: FieldPlan): void {
  const start = scanner.pos;
  const text = scanner.text(out);
  if (text === "") return;
  if (/_|^,|,,|,$/.test(text)) throw scanner.refuse("each path of a field mask must be lowerCamelCase", start);
  for (const path of text.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`).split(",")) {
    out.tag(tag);
    out.bytes(encodeText(path));
  }
}
