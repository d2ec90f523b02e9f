import protobuf, { type Field, type Type } from "protobufjs";
import { type Generated, generateLazily, Scope } from "./codegen.js";
import { COERCION_VALUES, coerce, isGiven, isSet, scalar } from "./coercions.js";
import { encodeWithLibrary, isWrapped } from "./library.js";
import { plainFormOf } from "./plain-forms.js";
import { fieldsOf, isLong, isPackable, keyKindOf, kindOf, tagOf, WireType, wireTypeOf } from "./wire.js";
import type { Writer } from "./writer.js";

/** Writes the fields of a plain object, or throws if it is unusual. `depth` counts the messages around it. */
type Write = (writer: Writer, message: unknown, depth: number) => void;

const { util } = protobuf;
/** Gives the function that writes a type straight from a plain object. */
export const writerOf: (type: Type) => Generated<Write> = generateLazily(generate);

function generate(type: Type): Write {
  const scope = new Scope({ ...COERCION_VALUES, util, encodeWithLibrary, type, Instance: type.ctor });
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
  const write = `${coerce(field, scope)} if (${isSet(field, scope)}) { ${writeTagged(field, field.id, scope)} }`;
  return `if (${isGiven(field)}) { ${write} } ${field.required ? "else giveUp();" : ""}`;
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
