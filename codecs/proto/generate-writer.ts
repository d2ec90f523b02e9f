import protobuf, { type Enum, type Field, type Long, type Type } from "protobufjs";
import { isBytes } from "../../src/plug-in.js";
import { type Generated, Scope } from "./codegen.js";
import { encodeWithLibrary, isWrapped } from "./library.js";
import { holdsNull, plainFormOf } from "./plain-forms.js";
import { fieldsOf, giveUp, isLong, isPackable, keyKindOf, kindOf, tagOf, WireType, wireTypeOf } from "./wire.js";
import type { Writer } from "./writer.js";

/** Writes the fields of a plain object, or throws if it is unusual. `depth` counts the messages around it. */
type Write = (writer: Writer, message: unknown, depth: number) => void;

const { util } = protobuf;
const LongClass = util.Long as unknown as { fromValue(value: unknown, unsigned: boolean): Long };

/** For each scalar: how `fromObject` coerces a value `v`, the test that it is not the default, and how to write it. */
const SCALARS: Record<string, readonly [coerce: string, isSet: string, method: keyof Writer]> = {
  double: ["Number(v)", "!Object.is(v, 0)", "double"],
  float: ["Number(v)", "!Object.is(v, 0)", "float"],
  int32: ["v | 0", "v !== 0", "int32"],
  uint32: ["v | 0", "v !== 0", "uint32"],
  sint32: ["v | 0", "v !== 0", "sint32"],
  fixed32: ["v | 0", "v !== 0", "fixed32"],
  sfixed32: ["v | 0", "v !== 0", "fixed32"],
  int64: ["toLong(v, false)", "v.low || v.high", "int64"],
  uint64: ["toLong(v, true)", "v.low || v.high", "int64"],
  sint64: ["toLong(v, false)", "v.low || v.high", "sint64"],
  fixed64: ["toLong(v, true)", "v.low || v.high", "fixed64"],
  sfixed64: ["toLong(v, false)", "v.low || v.high", "fixed64"],
  bool: ["v ? 1 : 0", "v !== 0", "uint32"],
  string: ['typeof v === "string" ? v : String(v)', 'v !== ""', "string"],
  bytes: ["toBytes(v)", "v.length !== 0", "bytes"],
};

const writers = new WeakMap<Type, Generated<Write>>();

/** The function that writes `type` straight from a plain object. */
export function writerOf(type: Type): Generated<Write> {
  const generated: Generated<Write> = writers.get(type) ?? {
    run(writer, message, depth) {
      generated.run = generate(type);
      generated.run(writer, message, depth);
    },
  };
  writers.set(type, generated);
  return generated;
}

function generate(type: Type): Write {
  const scope = new Scope({ giveUp, toLong, toBytes, util, encodeWithLibrary, type, Instance: type.ctor });
  // A message instance inherits its defaults, and an `Any` may hold the fields of the message that it packs.
  const isSpecial = `m instanceof Instance${type.fullName === ".google.protobuf.Any" ? ' || m["@type"]' : ""}`;
  const form = isWrapped(type) ? undefined : plainFormOf(type);
  const writePlain = form && `if (${scope.add(form.accepts)}(m)) return ${scope.add(form.write)}(w, m, depth);`;
  return scope.compile(`function write(w, m, depth) {
    ${writePlain ?? ""}
    if (typeof m !== "object" || m === null || depth > util.recursionLimit) giveUp();
    if (${isWrapped(type) || isSpecial}) return w.raw(encodeWithLibrary(type, m, depth));
    let v;
    ${fieldsOf(type)
      .map((field) => `v = m[${JSON.stringify(field.name)}]; ${writeField(field, scope)}`)
      .join("\n")}
  }`);
}

function writeField(field: Field, scope: Scope): string {
  if (field.map) return writeMap(field, scope);
  if (field.repeated) return writeList(field, scope);
  const kind = kindOf(field);
  let write = writeTagged(field, field.id, scope);
  if (kind !== "message" && !field.hasPresence) {
    write = `if (${field.resolvedType ? `v !== ${scope.add(field.typeDefault)}` : scalar(kind)[1]}) { ${write} }`;
  }
  const isGiven = holdsNull(field.resolvedType) ? "v !== undefined" : "v != null";
  return `if (${isGiven}) { ${coerce(field, scope)} ${write} } ${field.required ? "else giveUp();" : ""}`;
}

function writeList(field: Field, scope: Scope): string {
  const kind = kindOf(field);
  const each = `for (let i = 0; i < list.length; i++) { v = list[i]; ${coerce(field, scope)}`;
  const loop =
    field.packed && isPackable(kind)
      ? delimit(field.id, `${each} w.reserve(0); w.${scalar(kind)[2]}(v); }`)
      : `${each} ${writeTagged(field, field.id, scope)} }`;
  return `if (v) { const list = Array.isArray(v) ? v : giveUp(); if (list.length !== 0) ${loop} }`;
}

function writeMap(field: Field, scope: Scope): string {
  const keyKind = keyKindOf(field);
  let key = "key";
  if (keyKind === "bool") key = "util.boolFromKey(key)";
  else if (isLong(keyKind)) key = "util.longFromKey(key)";
  const entry = `v = ${key}; v = ${scalar(keyKind)[0]}; ${writeScalar(keyKind, 1)}
    v = map[key]; ${coerce(field, scope)} ${writeTagged(field, 2, scope)}`;
  return `if (v) {
    const map = typeof v === "object" ? v : giveUp();
    for (const key of Object.keys(map)) ${delimit(field.id, entry)}
  }`;
}

function coerce({ resolvedType, type }: Field, scope: Scope): string {
  if (resolvedType instanceof protobuf.Enum) return `v = ${scope.add(numbersOf(resolvedType))}.get(v) ?? giveUp();`;
  return resolvedType ? "" : `v = ${scalar(type)[0]};`;
}

function writeTagged(field: Field, id: number, scope: Scope): string {
  if (!(field.resolvedType instanceof protobuf.Type)) return writeScalar(kindOf(field), id);
  const fields = `${scope.add(writerOf(field.resolvedType))}.run(w, v, depth + 1);`;
  if (field.map || !field.delimited) return delimit(id, fields);
  return `w.tag(${tagOf(id, WireType.START_GROUP)}); ${fields} w.tag(${tagOf(id, WireType.END_GROUP)});`;
}

function writeScalar(kind: string, id: number): string {
  return `w.tag(${tagOf(id, wireTypeOf(kind))}); w.${scalar(kind)[2]}(v);`;
}

function delimit(id: number, content: string): string {
  return `{ const start = w.openField(${tagOf(id, WireType.LENGTH)}); ${content} w.close(start); }`;
}

function scalar(kind: string): (typeof SCALARS)[string] {
  return SCALARS[kind] ?? giveUp();
}

/** Each value of an enum, by name and by number. */
function numbersOf({ values }: Enum): Map<unknown, number> {
  const entries = Object.entries(values);
  return new Map<unknown, number>([...entries, ...entries.map(([, number]) => [number, number] as const)]);
}

function toLong(value: unknown, unsigned: boolean): Long {
  // Up to 15 digits fit in a number, which is many times faster to parse.
  return LongClass.fromValue(typeof value === "string" && /^\d{1,15}$/.test(value) ? Number(value) : value, unsigned);
}

function toBytes(value: unknown): ArrayLike<number> {
  if (isBytes(value) || Array.isArray(value)) return value;
  if (typeof value !== "string") giveUp();
  const bytes = Buffer.allocUnsafe(util.base64.length(value));
  return util.base64.decode(value, bytes, 0) === bytes.length ? bytes : giveUp();
}
