/** The well-known types that `loadProto` can give as ordinary JavaScript values. */

import type { Type } from "protobufjs";
import { tagOf, WireType } from "../../common/protobuf-wire.js";
import { within } from "../path.js";
import { admitKey } from "./map-store.js";
import type { Reader } from "./reader.js";
import { describeValue } from "./values.js";
import { checkDepth, giveUp } from "./wire.js";
import type { Writer } from "./writer.js";

/** How a type's fields are written from a value, and read into one. `depth` counts the messages around it. */
export interface PlainForm {
  /** Whether `write` takes this value. Any other is written as an ordinary message. */
  accepts(value: unknown): boolean;
  write(writer: Writer, value: never, depth: number): void;
  /**
   * Reads the value, from the canonical binary form only. If this is absent, the type is read as an ordinary message.
   */
  read: ((reader: Reader, end: number, depth: number) => unknown) | undefined;
}

/** Which types are read as plain values. */
export interface PlainFormOptions {
  readonly timestamps?: unknown;
  readonly structs?: unknown;
}

const forms = new WeakMap<Type, PlainForm>();

export function plainFormOf(type: unknown): PlainForm | undefined {
  return forms.get(type as Type);
}

/** Whether a field of this type takes `null` as a value, so that only `undefined` leaves it out. */
export function holdsNull(type: unknown): boolean {
  return plainFormOf(type)?.read === readValue;
}

/** Gives a type its plain form, if it has one under `options`. */
export function assignPlainForm(type: Type, { timestamps, structs }: PlainFormOptions): void {
  const { fullName } = type;
  const accepts = (value: unknown): boolean => (value as { $type?: Type } | undefined)?.$type !== type;
  if (fullName === ".google.protobuf.Timestamp") {
    forms.set(type, { accepts: isDate, write: writeDate, read: timestamps ? readDate : undefined });
  }
  if (!structs) return;
  if (fullName === ".google.protobuf.Struct") forms.set(type, { accepts, write: writeStruct, read: readStruct });
  if (fullName === ".google.protobuf.ListValue") forms.set(type, { accepts, write: writeList, read: readList });
  if (fullName === ".google.protobuf.Value") forms.set(type, { accepts, write: writeValue, read: readValue });
}

const SECONDS = tagOf(1, WireType.VARINT);
const NANOS = tagOf(2, WireType.VARINT);

/** `instanceof` would miss a `Date` of another realm. */
export function isDate(value: unknown): boolean {
  return typeof (value as Partial<Date> | undefined)?.getTime === "function";
}

function writeDate(writer: Writer, date: Date): void {
  const millis = date.getTime();
  if (Number.isNaN(millis)) throw new TypeError("a Timestamp cannot hold an invalid Date");
  const seconds = Math.floor(millis / 1000);
  if (seconds !== 0) {
    writer.tag(SECONDS);
    writer.varint64(seconds | 0, Math.floor(seconds / 2 ** 32) | 0);
  }
  if (millis !== seconds * 1000) {
    writer.tag(NANOS);
    writer.uint32((millis - seconds * 1000) * 1e6);
  }
}

function readDate(reader: Reader, end: number): Date {
  const seconds = reader.take(SECONDS, end) ? reader.int64AsNumber() : 0;
  const nanos = reader.take(NANOS, end) ? reader.int32() : 0;
  if (reader.pos !== end) giveUp();
  const date = new Date(seconds * 1000 + Math.floor(nanos / 1e6));
  if (Number.isNaN(date.getTime())) throw new RangeError(`a Date cannot hold a Timestamp of ${seconds} seconds`);
  return date;
}

// The entries of a `Struct`, the values of a `ListValue` and the key of an entry all have this tag.
const FIRST = tagOf(1, WireType.LENGTH);
const ENTRY_VALUE = tagOf(2, WireType.LENGTH);
// The kinds of a `Value`.
const NULL = tagOf(1, WireType.VARINT);
const NUMBER = tagOf(2, WireType.FIXED64);
const STRING = tagOf(3, WireType.LENGTH);
const BOOL = tagOf(4, WireType.VARINT);
const STRUCT = tagOf(5, WireType.LENGTH);
const LIST = tagOf(6, WireType.LENGTH);

function notJson(holder: string, value: unknown): TypeError {
  return new TypeError(`a ${holder} cannot hold ${describeValue(value)}; convert it first`);
}

/** An object literal of any realm has a prototype that itself has none. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

function writeStruct(writer: Writer, struct: unknown, depth: number): void {
  checkDepth(depth);
  if (!isPlainObject(struct)) throw notJson("Struct", struct);
  for (const key of Object.keys(struct)) {
    const value = struct[key];
    if (value === undefined) continue;
    const entry = writer.openField(FIRST);
    writer.stringField(FIRST, key);
    writeMember(writer, ENTRY_VALUE, key, value, depth);
    writer.close(entry);
  }
}

function writeList(writer: Writer, list: unknown, depth: number): void {
  checkDepth(depth);
  if (!Array.isArray(list)) throw notJson("ListValue", list);
  for (let i = 0; i < list.length; i++) writeMember(writer, FIRST, i, list[i], depth);
}

function writeMember(writer: Writer, tag: number, step: string | number, value: unknown, depth: number): void {
  const start = writer.openField(tag);
  try {
    writeValue(writer, value, depth + 1);
  } catch (error) {
    throw within(step, error);
  }
  writer.close(start);
}

function writeValue(writer: Writer, value: unknown, depth: number): void {
  checkDepth(depth);
  if (typeof value === "string") writer.stringField(STRING, value);
  else if (typeof value === "number" && Number.isFinite(value)) writer.doubleField(NUMBER, value);
  else if (typeof value === "boolean" || value === null) {
    writer.tag(value === null ? NULL : BOOL);
    writer.byte(value ? 1 : 0);
  } else if (typeof value === "object") {
    const start = writer.openField(Array.isArray(value) ? LIST : STRUCT);
    if (Array.isArray(value)) writeList(writer, value, depth + 1);
    else writeStruct(writer, value, depth + 1);
    writer.close(start);
  } else {
    throw notJson("Value", value);
  }
}

function readStruct(reader: Reader, end: number, depth: number): object {
  checkDepth(depth);
  const struct: Record<string, unknown> = {};
  let count = 0;
  while (reader.take(FIRST, end)) {
    const stop = reader.end();
    const key = reader.take(FIRST, stop) ? reader.string("a key of a Struct") : "";
    const value = reader.take(ENTRY_VALUE, stop) ? readValue(reader, reader.end(), depth + 1) : null;
    if (reader.pos !== stop) giveUp();
    count = admitKey(struct, key, count);
    struct[key] = value;
  }
  return reader.pos === end ? struct : giveUp();
}

function readList(reader: Reader, end: number, depth: number): unknown[] {
  checkDepth(depth);
  const list: unknown[] = [];
  while (reader.take(FIRST, end)) list.push(readValue(reader, reader.end(), depth + 1));
  return reader.pos === end ? shrinkToFit(list) : giveUp();
}

/** A list that has grown by `push` has room for at least 17 values. A copy has room for just its own. */
export function shrinkToFit(list: unknown[]): unknown[] {
  return list.length === 0 || list.length > 4 ? list : list.slice();
}

function readValue(reader: Reader, end: number, depth: number): unknown {
  checkDepth(depth);
  // A `Value` with no kind is valid in binary, and `null` is the nearest plain value.
  if (reader.pos === end) return null;
  const tag = reader.tag();
  let value: unknown = null;
  if (tag === STRING) value = reader.string("a string in a Value");
  else if (tag === NUMBER) value = reader.double();
  else if (tag === BOOL) value = reader.bool();
  else if (tag === STRUCT) value = readStruct(reader, reader.end(), depth + 1);
  else if (tag === LIST) value = readList(reader, reader.end(), depth + 1);
  else if (tag === NULL) reader.int32();
  else giveUp();
  return reader.pos === end ? value : giveUp();
}
