/** Checks what an application gives for a message, a list or a map, so that none of its content is left behind. */

import protobuf, { type Field, type Type } from "protobufjs/light.js";
import { quote } from "../../src/plug-in.js";
import { parseDecimal } from "../decimal-text.js";
import { fullNameOf } from "./declarations.js";
import { classOf, expected, LongClass, toBit, toInt32, toLong } from "./values.js";
import { isLong, isUnsigned, keyKindOf } from "./wire.js";

type Members = Record<string, unknown>;

const { util } = protobuf;

/** The built-in classes whose content is not held in properties, and so would be lost. */
const OPAQUE =
  /Array|Map|Set|^(DataView|Date|Promise|RegExp|String|Number|Boolean|BigInt|Blob|Headers|URLSearchParams)$/;

function toObject(value: unknown): Members {
  if (typeof value !== "object" || value === null) throw expected("object", value);
  const isOrdinary = Object.prototype.toString.call(value) === "[object Object]";
  if (isOrdinary || !OPAQUE.test(classOf(value))) return value as Members;
  // An empty array has no content to miss.
  if (Array.isArray(value) && value.length === 0) return {};
  throw expected("object", value);
}

/**
 * Coerces a message that is not an object literal. An instance of a protobufjs class inherits defaults, which must not
 * count as set fields.
 */
export function toMessage(value: unknown, type: Type): Members {
  const message = toObject(value);
  if (!(message.$type as Type | undefined)?.fieldsArray || Object.hasOwn(message, "$type")) return message;
  const own = { ...message };
  if (message.$type !== type) return own;
  for (const field of type.fieldsArray) {
    if (Object.hasOwn(own, field.name)) own[field.name] = fromInstance(field, own[field.name]);
  }
  return own;
}

/** An instance holds its 64-bit keys as bytes, and its messages as messages even if they have a plain form. */
function fromInstance(field: Field, value: unknown): unknown {
  const { resolvedType } = field;
  const convert = (member: unknown): unknown =>
    resolvedType instanceof protobuf.Type && member?.constructor === Object
      ? Object.assign(resolvedType.create(), member)
      : member;
  if (field.repeated) return Array.isArray(value) ? value.map(convert) : value;
  if (!field.map) return convert(value);
  if (classOf(value) !== "Object") return value;
  const kind = keyKindOf(field);
  const spell = (key: string): string => (isLong(kind) ? String(util.longFromKey(key, isUnsigned(kind))) : key);
  return Object.fromEntries(Object.entries(value as Members).map(([key, member]) => [spell(key), convert(member)]));
}

export function toList(value: unknown): unknown[] {
  if (Array.isArray(value)) return value;
  throw expected("array", value);
}

/** Gives an object for an object or a `Map`. */
export function toMap(value: unknown, keyKind: string): Members {
  if ((value as object).constructor === Object) return value as Members;
  return classOf(value) === "Map" ? normalizeKeys(value as Map<unknown, unknown>, keyKind) : toObject(value);
}

/** Gives each key the spelling that a reader would give it. Throws if two keys then become equal. */
export function normalizeKeys(entries: Iterable<[unknown, unknown]>, keyKind: string): Members {
  const map: Members = Object.create(null);
  for (const [given, value] of entries) {
    const key = normalizeKey(given, keyKind);
    if (key in map) throw new TypeError(`the key ${quote(key)} is given twice`);
    map[key] = value;
  }
  return map;
}

function normalizeKey(key: unknown, kind: string): string {
  if (kind === "bool") return String(toBit(key) === 1);
  if (kind === "string") {
    if (/^(string|number|bigint|boolean)$/.test(typeof key)) return String(key);
    throw expected("string key", key);
  }
  if (isLong(kind) && isKeyOfProtoLoader(key)) return String(util.longFromHash(key, isUnsigned(kind)));
  if ((parseDecimal(String(key).trim())?.exponent ?? 0) < 0) throw expected("integer key", key);
  if (!isLong(kind)) return String(isUnsigned(kind) ? toInt32(key) >>> 0 : toInt32(key));
  const { low, high } = toLong(key, isUnsigned(kind));
  return String(new LongClass(low, high, isUnsigned(kind)));
}

/**
 * proto-loader reads a 64-bit key as its eight bytes, one in each character. Printable text is not taken for such a
 * key.
 */
function isKeyOfProtoLoader(key: unknown): key is string {
  return typeof key === "string" && /^[\0-\xff]{8}$/.test(key) && /[^ -~]/.test(key);
}

/** The keys under which generators and `Any` put the name of a message's type. */
const TYPE_KEYS = ["@type", "$type", "$typeName"];

/**
 * Refuses an ordinary value in the place of a well-known type, such as `{ colour: "red" }` for a `Struct`. Other
 * messages may have properties that are not fields, but such a value would go out empty.
 */
export function checkWellKnown(type: Type, message: Members): void {
  const { name, fields } = type;
  const isTypeName = (key: string): boolean =>
    TYPE_KEYS.includes(key) && String(message[key]).split(/[./]/).at(-1) === name;
  const stray = Object.keys(message).find(
    (key) => !Object.hasOwn(fields, key) && message[key] !== undefined && !isTypeName(key),
  );
  if (stray === undefined && classOf(message) !== "Object") throw expected(name, message);
  if (stray === undefined) return;
  const remedy = /^(Struct|Value|ListValue)$/.test(name)
    ? "to pass plain values, load the schema with structs: Object"
    : `its fields are ${Object.keys(fields).join(" and ")}`;
  throw new TypeError(`${fullNameOf(type)} has no field ${quote(stray)}; ${remedy}`);
}
