// Reads the values that `JSON.stringify` writes for proto-loader's messages, under any of proto-loader's options. Each
// function returns the ProtoJSON for such a value (https://protobuf.dev/programming-guides/json/). For any other value
// it returns `undefined`, and the codec then accepts or refuses that value.
import protobuf, { type Type } from "protobufjs/light.js";
import { fullNameOf } from "../../../codecs/proto/tooling.js";
import type { Schema } from "./schema.js";

export type Fields = Record<string, unknown>;

const ZERO_VALUES: Fields = { string: "", bytes: "", bool: false };

export function isFields(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A `Long` is `{ low, high, unsigned }`. */
export function fromLong(value: unknown, kind: string): string | undefined {
  if (!hasOnly(value, "low", "high", "unsigned") || !isInt32(value.low) || !isInt32(value.high)) return undefined;
  const bits = (BigInt(value.high) << 32n) | BigInt(value.low >>> 0);
  return String(kind === "uint64" || kind === "fixed64" ? BigInt.asUintN(64, bits) : bits);
}

/** protobufjs writes a map's 64-bit key as eight characters, one for each byte, with the lowest byte first. */
export function fromLongKey(key: string, kind: string): string | undefined {
  if (key.length !== 8 || /^-?\d+$|[^\0-\xff]/.test(key)) return undefined;
  const bytes = Buffer.from(key, "latin1");
  return fromLong({ low: bytes.readInt32LE(0), high: bytes.readInt32LE(4) }, kind);
}

/** A `Buffer` is `{ type, data }`, a `Uint8Array` has numbered keys, and `bytes: Array` gives an array. */
export function fromBytes(value: unknown): string | undefined {
  let list = value;
  if (hasOnly(value, "type", "data") && value.type === "Buffer") list = value.data;
  else if (isFields(value) && Object.keys(value).every((key, i) => key === `${i}`)) list = Object.values(value);
  const isBytes = Array.isArray(list) && list.every((byte) => byte === (byte & 0xff));
  return isBytes ? Buffer.from(list as number[]).toString("base64") : undefined;
}

/** proto-loader gives a well-known type as an object of its fields, like any other message. */
export function fromWellKnown(value: unknown, type: Type, schema: Schema): unknown {
  const viaBinary = (fields: Fields): unknown =>
    JSON.parse(Buffer.from(schema.toJson(type.encode(type.fromObject(fields)).finish(), fullNameOf(type))).toString());
  switch (type.name) {
    case "Struct":
      return fromStruct(value);
    case "Value":
      return fromValue(value);
    case "ListValue":
      return fromList(value);
    case "Timestamp":
    case "Duration": {
      if (!hasOnly(value, "seconds", "nanos")) return undefined;
      const { nanos = 0 } = value;
      const seconds = String(fromLong(value.seconds, "int64") ?? value.seconds ?? 0);
      return /^-?\d{1,18}$/.test(seconds) && isInt32(nanos) ? viaBinary({ seconds, nanos }) : undefined;
    }
    case "FieldMask":
      return hasOnly(value, "paths") ? viaBinary(value) : undefined;
    case "Any": {
      if (!hasOnly(value, "type_url", "typeUrl", "value")) return undefined;
      const url = value.type_url ?? value.typeUrl;
      const packed = fromBytes(value.value) ?? value.value ?? "";
      if (typeof url !== "string" || typeof packed !== "string") return undefined;
      return viaBinary({ [(type.fieldsById[1] as protobuf.Field).name]: url, value: packed });
    }
    default:
      return hasOnly(value, "value") ? (value.value ?? ZERO_VALUES[type.fields.value?.type ?? ""] ?? 0) : undefined;
  }
}

function fromStruct(value: unknown): Fields | undefined {
  if (!hasOnly(value, "fields") || !isFields(value.fields)) return undefined;
  const entries = Object.entries(value.fields).map(([key, member]) => [key, fromValue(member)]);
  return entries.every(([, member]) => member !== undefined) ? Object.fromEntries(entries) : undefined;
}

function fromList(value: unknown): unknown[] | undefined {
  if (!hasOnly(value, "values")) return undefined;
  const { values = [] } = value;
  const list = Array.isArray(values) ? values.map(fromValue) : undefined;
  return list?.includes(undefined) ? undefined : list;
}

function fromValue(value: unknown): unknown {
  if (!isFields(value)) return undefined;
  const [key, ...others] = Object.keys(value).filter((name) => name !== "kind");
  if (key === undefined || others.length > 0 || (value.kind ?? key) !== key) return undefined;
  const member = value[key];
  switch (protobuf.util.camelCase(key)) {
    case "nullValue":
      return member === 0 || member === "NULL_VALUE" ? null : undefined;
    case "numberValue":
      return typeof member === "number" ? member : undefined;
    case "stringValue":
      return typeof member === "string" ? member : undefined;
    case "boolValue":
      return typeof member === "boolean" ? member : undefined;
    case "structValue":
      return hasOnly(member) ? {} : fromStruct(member);
    case "listValue":
      return fromList(member);
    default:
      return undefined;
  }
}

function hasOnly(value: unknown, ...keys: string[]): value is Fields {
  return isFields(value) && Object.keys(value).every((key) => keys.includes(key));
}

function isInt32(value: unknown): value is number {
  return typeof value === "number" && value === (value | 0);
}
