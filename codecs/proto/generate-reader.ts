import protobuf, { type Field, type IConversionOptions, type Type } from "protobufjs";
import { type Generated, generateLazily, Scope } from "./codegen.js";
import { decodeWithLibrary, isWrapped } from "./library.js";
import { plainFormOf } from "./plain-forms.js";
import type { Reader } from "./reader.js";
import { convert, declareLocals, oneofLocal, returnObject, SHAPE_VALUES, type ShapeContext } from "./shape.js";
import { fieldsOf, giveUp, isLong, isPackable, keyKindOf, kindOf, tagOf, WireType, wireTypeOf } from "./wire.js";

/**
 * Reads a message into a plain object, or throws if it is unusual. It stops at `end`, or for a group at `endTag`, which
 * is otherwise -1.
 */
type Read = (reader: Reader, end: number, depth: number, endTag: number) => object;

/** What the code of one type is generated from. */
interface Context extends ShapeContext {
  readerOf(type: Type): Generated<Read>;
}

/** Gives for each type the function that reads it straight into the plain object that `options` ask for. */
export function readersFor(options: IConversionOptions): (type: Type) => Generated<Read> {
  const readerOf: Context["readerOf"] = generateLazily((type: Type) => {
    const scope = new Scope({ ...SHAPE_VALUES, decodeWithLibrary, type, options });
    return generate(type, { scope, options, readerOf });
  });
  return readerOf;
}

/** For a type that has a wrapper, and under `json` for an `Any`, which protobufjs replaces with what it packs. */
const LEAVE_TO_LIBRARY = `function read(r, end, depth, endTag) {
  if (endTag !== -1) giveUp();
  return decodeWithLibrary(type, r.raw(r.pos, r.pos = end), options, depth);
}`;

function generate(type: Type, context: Context): Read {
  if (isWrapped(type) || (context.options.json && type.fullName === ".google.protobuf.Any")) {
    return context.scope.compile(LEAVE_TO_LIBRARY);
  }
  const readPlain = plainFormOf(type)?.read;
  if (readPlain)
    return (reader, end, depth, endTag) => (endTag === -1 ? (readPlain(reader, end, depth) as object) : giveUp());
  const fields = fieldsOf(type);
  return context.scope.compile(`function read(r, end, depth, endTag) {
    if (depth > util.recursionLimit) giveUp();
    let tag;
    ${declareLocals(type)}
    while (r.pos < end) {
      switch (tag = r.tag()) {
        ${fields.map((field) => readField(field, context)).join("\n")}
      }
      if (tag === endTag) break;
      r.skipType(tag & 7, depth, tag >>> 3);
    }
    if (endTag === -1 ? r.pos !== end : tag !== endTag) giveUp();
    ${returnObject(type, context)}
  }`);
}

function readField(field: Field, context: Context): string {
  if (field.map) return readMapEntry(field, context);
  const kind = kindOf(field);
  const local = `f${field.id}`;
  const value = readValue(field, context);
  const label = `case ${tagOf(field.id, field.delimited ? WireType.START_GROUP : wireTypeOf(kind))}:`;
  if (!field.repeated) {
    // A message that occurs twice must be merged.
    const once = kind === "message" ? `if (${local} !== undefined) giveUp();` : "";
    const choose = field.partOf ? `${oneofLocal(field)} = ${field.id};` : "";
    return `${label} ${once} ${local} = ${value}; ${choose} continue;`;
  }
  const push = `v = ${value}; (${local} ??= []).push(${convert(field, context)});`;
  const packed = `case ${tagOf(field.id, WireType.LENGTH)}: {
    const stop = r.end();
    while (r.pos < stop) { ${push} }
    if (r.pos !== stop) giveUp();
    continue;
  }`;
  return `${label} ${push} continue; ${isPackable(kind) ? packed : ""}`;
}

function readMapEntry(field: Field, context: Context): string {
  const keyKind = keyKindOf(field);
  const local = `f${field.id}`;
  return `case ${tagOf(field.id, WireType.LENGTH)}: {
    const stop = r.end();
    if (r.tag() !== ${tagOf(1, wireTypeOf(keyKind))}) giveUp();
    const key = ${isLong(keyKind) ? "longToString" : ""}(r.${keyKind}());
    if (r.tag() !== ${tagOf(2, wireTypeOf(kindOf(field)))}) giveUp();
    v = ${readValue(field, context)};
    if (r.pos !== stop || key === "__proto__") giveUp();
    (${local} ??= {})[key] = ${convert(field, context)};
    continue;
  }`;
}

function readValue(field: Field, { scope, readerOf }: Context): string {
  const { resolvedType } = field;
  if (!resolvedType) return `r.${field.type}()`;
  // What becomes of a number that an enum lacks depends on whether the enum is closed.
  if (resolvedType instanceof protobuf.Enum) {
    return `${scope.add(resolvedType.valuesById)}[v = r.int32()] === undefined ? giveUp() : v`;
  }
  const read = `${scope.add(readerOf(resolvedType))}.run`;
  if (field.map || !field.delimited) return `${read}(r, r.end(), depth + 1, -1)`;
  return `${read}(r, end, depth + 1, ${tagOf(field.id, WireType.END_GROUP)})`;
}
