/** The well-known types that are written as strings. The caller has reserved room for one scalar. */

import { quote } from "../../../src/plug-in.js";
import type { Writer } from "../../proto/writer.js";
import { COLON, DOT, MINUS, QUOTE } from "../ascii.js";
import type { FieldPlan } from "../plan.js";
import { encodeText, textIn } from "../text.js";
import { isDuration, isTimestamp, NANOS_TAG, SECONDS_TAG } from "../time.js";
import type { BinaryInput } from "./binary-input.js";
import { writeAscii, writeBelow1e12, writePadded } from "./numbers.js";

const DAY_SECONDS = 86_400;
/** From 1 March of the year 0 to 1 January 1970. */
const EPOCH_DAYS = 719_468;

export function writeTimestamp(out: Writer, seconds: number, nanos: number): void {
  if (!isTimestamp(seconds, nanos)) throw new Error("the Timestamp is out of range");
  const days = Math.floor(seconds / DAY_SECONDS);
  const time = (seconds - days * DAY_SECONDS) | 0;
  out.byte(QUOTE);
  writeDate(out, days | 0);
  writeAscii(out, "T");
  writePadded(out, (time / 3600) | 0, 2);
  out.byte(COLON);
  writePadded(out, ((time / 60) | 0) % 60, 2);
  out.byte(COLON);
  writePadded(out, time % 60, 2);
  writeNanos(out, nanos);
  writeAscii(out, 'Z"');
}

/** Years are counted from March, which puts the leap day last, and makes every five months 153 days long. */
function writeDate(out: Writer, daysSince1970: number): void {
  const quarterDays = 4 * (daysSince1970 + EPOCH_DAYS) + 3;
  const century = (quarterDays / 146_097) | 0;
  const inCentury = (quarterDays % 146_097) | 3;
  const dayOfYear = (inCentury % 1461) >> 2;
  const month = ((5 * dayOfYear + 2) / 153) | 0;
  writePadded(out, century * 100 + ((inCentury / 1461) | 0) + (month < 10 ? 0 : 1), 4);
  out.byte(MINUS);
  writePadded(out, month < 10 ? month + 3 : month - 9, 2);
  out.byte(MINUS);
  writePadded(out, dayOfYear - (((153 * month + 2) / 5) | 0) + 1, 2);
}

export function writeDuration(out: Writer, seconds: number, nanos: number): void {
  if (!isDuration(seconds, nanos)) throw new Error("the Duration is out of range, or its parts differ in sign");
  out.byte(QUOTE);
  if (seconds < 0 || nanos < 0) out.byte(MINUS);
  writeBelow1e12(out, Math.abs(seconds));
  writeNanos(out, Math.abs(nanos));
  writeAscii(out, 's"');
}

/** Converts the `Timestamp` or `Duration` that lies before `end`. */
export function writeTime(input: BinaryInput, out: Writer, end: number, write: typeof writeTimestamp): void {
  const seconds = input.take(SECONDS_TAG, end) ? (input.varint() >>> 0) + input.high * 2 ** 32 : 0;
  write(out, seconds, input.take(NANOS_TAG, end) ? input.varint() : 0);
}

/** Writes 0, 3, 6 or 9 decimals. */
function writeNanos(out: Writer, nanos: number): void {
  if (nanos === 0) return;
  out.byte(DOT);
  writePadded(out, (nanos / 1e6) | 0, 3);
  if (nanos % 1e6 !== 0) writePadded(out, ((nanos / 1000) | 0) % 1000, 3);
  if (nanos % 1000 !== 0) writePadded(out, nanos % 1000, 3);
}

export function writeFieldMask(input: BinaryInput, out: Writer, end: number, { tag }: FieldPlan): void {
  const paths: string[] = [];
  while (input.take(tag, end)) {
    const stop = input.end();
    const path = textIn(input.bytes, input.pos, stop);
    if (/^$|[A-Z,\ufffd]|_(?![a-z])/.test(path)) throw new Error(`the path ${quote(path)} would not survive camelCase`);
    paths.push(path.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase()));
    input.pos = stop;
  }
  out.raw(encodeText(JSON.stringify(paths.join(","))));
}
