import protobuf, { type Field, type IConversionOptions, type Type } from "protobufjs";
import { tagOf, WireType } from "../../common/protobuf-wire.js";
import { typeAt, unpackedAny } from "./any.js";
import { type Generated, generateLazily, Scope } from "./codegen.js";
import { featuresOf, fullNameOf, isAny, isClosed } from "./declarations.js";
import { plainFormOf } from "./plain-forms.js";
import { Reader } from "./reader.js";
import {
  append,
  declareLocals,
  defaultValueOf,
  oneofLocal,
  returnObject,
  SHAPE_VALUES,
  type ShapeContext,
  store,
} from "./shape.js";
import { pending, unknownKeyOf } from "./unknown-fields.js";
import { checkDepth, fieldsOf, isLong, isPackable, keyKindOf, kindOf, valueTagOf, wireTypeOf } from "./wire.js";
import { decodeWithWrapper, wrapperOf } from "./wrappers.js";

/**
 * Reads a message into a plain object. It stops at `end`, or for a group at `endTag`, which is otherwise -1. It gives
 * up on some valid messages that are not in the canonical form, such as those in which a message field occurs twice.
 */
export type Read = (reader: Reader, end: number, depth: number, endTag: number) => unknown;

/** What the code of one type is generated from. */
interface Context extends ShapeContext {
  readonly unknownKey: symbol | undefined;
  readerOf(type: Type): Generated<Read>;
}

/** Gives for each type the function that reads it straight into the plain object that `options` ask for. */
export function readersFor(options: IConversionOptions): (type: Type) => Generated<Read> {
  const readerOf: Context["readerOf"] = generateLazily((type: Type): Read => {
    if (wrapperOf(type)) {
      return alsoAsGroup((reader, end, depth) => decodeWithWrapper(type, reader.bytesUpTo(end), options, depth));
    }
    const readPlain = plainFormOf(type)?.read;
    if (readPlain) return alsoAsGroup(readPlain);
    const scope = new Scope({ ...SHAPE_VALUES, checkDepth, pending });
    return generate(type, { scope, options, readerOf, unknownKey: unknownKeyOf(type) });
  });
  return readerOf;
}

/** Adapts a function that must be told where its message ends. */
function alsoAsGroup(read: (reader: Reader, end: number, depth: number) => unknown): Read {
  return (reader, end, depth, endTag) => {
    if (endTag === -1) return read(reader, end, depth);
    const message = read(reader, reader.endOfGroup(endTag, depth), depth);
    reader.tag();
    return message;
  };
}

function generate(type: Type, context: Context): Read {
  const { scope, unknownKey } = context;
  const addUnknown = `if (pending.pos !== firstUnknown) m[${scope.add(unknownKey)}] = pending.take(firstUnknown);`;
  return scope.compile(`function read(r, end, depth, endTag) {
    checkDepth(depth);
    let tag, start ${unknownKey ? ", firstUnknown = pending.pos" : ""};
    ${declareLocals(type)}
    while (r.pos < end) {
      switch (tag = r.tag()) {
        ${fieldsOf(type)
          .map((field) => readField(field, context))
          .join("\n")}
      }
      if (tag === endTag) break;
      start = r.pos;
      r.skipType(tag & 7, depth, tag >>> 3);
      ${keep("tag", context)}
    }
    if (endTag === -1 ? r.pos !== end : tag !== endTag) giveUp();
    ${isAny(type) && context.options.json ? unpack(type, context) : ""}
    ${returnObject(type, context, unknownKey ? addUnknown : "")}
  }`);
}

/** The statement that sets the bytes since `start` aside as an unknown field. */
function keep(tag: number | string, { unknownKey }: Context): string {
  return unknownKey ? `pending.add(${tag}, r.buf, start, r.pos);` : "";
}

/** Under `json`, proto-loader replaces an `Any` with the message that it packs. */
function unpack(any: Type, { scope, readerOf, unknownKey }: Context): string {
  function read(url = "", bytes: Buffer = Buffer.alloc(0), depth: number): object | undefined {
    const type = typeAt(any, url);
    return type && unpackedAny(url, type, readerOf(type).run(new Reader(bytes), bytes.length, depth + 1, -1));
  }
  return `v = f1 && ${scope.add(read)}(f1, f2, depth);
    if (v) { ${unknownKey ? "pending.drop(firstUnknown);" : ""} return v; }`;
}

function readField(field: Field, context: Context): string {
  if (field.map) return readMapEntry(field, context);
  const kind = kindOf(field);
  const local = `f${field.id}`;
  const tag = valueTagOf(field);
  const skip = skipUnknownEnumValue(field, tag, context);
  const value = `${skip && "start = r.pos;"} v = ${readValue(field, context)}; ${skip}`;
  if (!field.repeated) {
    const once = kind === "message" ? `if (${local} !== undefined) giveUp();` : "";
    const choose = field.partOf ? `${oneofLocal(field)} = ${field.id};` : "";
    return `case ${tag}: ${once} ${value} ${local} = v; ${choose} continue;`;
  }
  const packed = `case ${tagOf(field.id, WireType.LENGTH)}: {
    const stop = r.end();
    while (r.pos < stop) { ${value} ${append(field, context)} }
    if (r.pos !== stop) giveUp();
    continue;
  }`;
  return `case ${tag}: ${value} ${append(field, context)} continue; ${isPackable(kind) ? packed : ""}`;
}

/** A number `v` that a closed enum lacks is an unknown field: https://protobuf.dev/programming-guides/enum/ */
function skipUnknownEnumValue({ resolvedType }: Field, tag: number, context: Context): string {
  if (!(resolvedType instanceof protobuf.Enum && isClosed(resolvedType))) return "";
  return `if (${context.scope.add(resolvedType.valuesById)}[v] === undefined) { ${keep(tag, context)} continue; }`;
}

/** Many serializers leave out a key or a value that is zero. */
function readMapEntry(field: Field, context: Context): string {
  const { resolvedType } = field;
  const keyKind = keyKindOf(field);
  const tag = tagOf(field.id, WireType.LENGTH);
  const key = isLong(keyKind) ? `longToString(r.${keyKind}())` : readScalar(field, keyKind);
  const zeroKey = isLong(keyKind) ? "0" : (protobuf.types.defaults as Record<string, unknown>)[keyKind];
  const zero =
    resolvedType instanceof protobuf.Type
      ? `${context.scope.add(context.readerOf(resolvedType))}.run(r, r.pos, depth + 1, -1)`
      : defaultValueOf(field, context);
  return `case ${tag}: {
    start = r.pos;
    const stop = r.end();
    const key = r.take(${tagOf(1, wireTypeOf(keyKind))}, stop) ? ${key} : ${JSON.stringify(zeroKey)};
    v = r.take(${valueTagOf(field)}, stop) ? ${readValue(field, context)} : ${zero};
    if (r.pos !== stop) giveUp();
    ${skipUnknownEnumValue(field, tag, context)}
    ${store(field, context)}
    continue;
  }`;
}

function readValue(field: Field, { scope, readerOf }: Context): string {
  const { resolvedType } = field;
  if (!(resolvedType instanceof protobuf.Type)) return readScalar(field, kindOf(field));
  const read = `${scope.add(readerOf(resolvedType))}.run`;
  if (field.map || !field.delimited) return `${read}(r, r.end(), depth + 1, -1)`;
  return `${read}(r, end, depth + 1, ${tagOf(field.id, WireType.END_GROUP)})`;
}

function readScalar(field: Field, kind: string): string {
  const isVerified = kind === "string" && featuresOf(field).utf8_validation === "VERIFY";
  return `r.${kind}(${isVerified ? JSON.stringify(fullNameOf(field)) : ""})`;
}
