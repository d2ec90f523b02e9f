import protobuf, { type Field, type IConversionOptions, type OneOf, type Type } from "protobufjs";
import { type Generated, Scope } from "./codegen.js";
import { decodeWithLibrary, isWrapped } from "./library.js";
import { holdsNull, plainFormOf } from "./plain-forms.js";
import type { Reader } from "./reader.js";
import { fieldsOf, giveUp, isLong, isPackable, keyKindOf, kindOf, tagOf, WireType, wireTypeOf } from "./wire.js";

/**
 * Reads a message into a plain object, or throws if it is unusual. It stops at `end`, or for a group at `endTag`, which
 * is otherwise -1.
 */
type Read = (reader: Reader, end: number, depth: number, endTag: number) => object;

/** What the code of one type is generated from. */
interface Context {
  readonly scope: Scope;
  readonly options: IConversionOptions;
  readerOf(type: Type): Generated<Read>;
}

/** Gives for each type the function that reads it straight into the plain object that `options` ask for. */
export function readersFor(options: IConversionOptions): (type: Type) => Generated<Read> {
  const readers = new Map<Type, Generated<Read>>();
  return function readerOf(type) {
    const generated: Generated<Read> = readers.get(type) ?? {
      run(reader, end, depth, endTag) {
        const scope = new Scope({ giveUp, longToString, util: protobuf.util, decodeWithLibrary, type, options });
        generated.run = generate(type, { scope, options, readerOf });
        return generated.run(reader, end, depth, endTag);
      },
    };
    readers.set(type, generated);
    return generated;
  };
}

/** For a type that has a wrapper, and under `json` for an `Any`, which protobufjs replaces with what it packs. */
const LEAVE_TO_LIBRARY = `function read(r, end, depth, endTag) {
  if (endTag !== -1) giveUp();
  return decodeWithLibrary(type, r.raw(r.pos, r.pos = end), options, depth);
}`;

/** Each field is collected in a local, `f<number>`, and each oneof holds the number of its member in `o<index>`. */
function generate(type: Type, context: Context): Read {
  if (isWrapped(type) || (context.options.json && type.fullName === ".google.protobuf.Any")) {
    return context.scope.compile(LEAVE_TO_LIBRARY);
  }
  const readPlain = plainFormOf(type)?.read;
  if (readPlain)
    return (reader, end, depth, endTag) => (endTag === -1 ? (readPlain(reader, end, depth) as object) : giveUp());
  const fields = fieldsOf(type);
  const locals = ["tag", "v", ...fields.map(({ id }) => `f${id}`), ...type.oneofsArray.map((_, index) => `o${index}`)];
  return context.scope.compile(`function read(r, end, depth, endTag) {
    if (depth > util.recursionLimit) giveUp();
    let ${locals.join(", ")};
    while (r.pos < end) {
      switch (tag = r.tag()) {
        ${fields.map((field) => readField(field, context)).join("\n")}
      }
      if (tag === endTag) break;
      r.skipType(tag & 7, depth, tag >>> 3);
    }
    if (endTag === -1 ? r.pos !== end : tag !== endTag) giveUp();
    const m = {};
    ${assignFields(fields, context)}
    return m;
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

/** Assigns in the order of `toObject`: lists, maps and other fields that get a default, then those that are present. */
function assignFields(fields: Field[], context: Context): string {
  const { defaults, arrays, objects } = context.options;
  const always = [
    ...fields.filter((field) => field.repeated && (defaults || arrays)),
    ...fields.filter((field) => field.map && (defaults || objects)),
    ...fields.filter(
      (field) => !field.repeated && !field.map && !field.partOf && defaults && !holdsNull(field.resolvedType),
    ),
  ];
  return [
    ...fields.filter((field) => field.required).map(({ id }) => `if (f${id} === undefined) giveUp();`),
    ...always.map((field) => `v = f${field.id} ?? ${defaultOf(field, context)}; ${assign(field, context)}`),
    ...fields
      .filter((field) => !always.includes(field))
      .map((field) => `v = f${field.id}; if (${isPresent(field, context)}) { ${assign(field, context)} }`),
  ].join("\n");
}

function assign(field: Field, context: Context): string {
  const name = JSON.stringify(field.name);
  const value = `m[${name}] = ${field.repeated || field.map ? "v" : convert(field, context)};`;
  return field.partOf && context.options.oneofs ? `${value} m[${JSON.stringify(field.partOf.name)}] = ${name};` : value;
}

function isPresent(field: Field, { scope }: Context): string {
  if (field.partOf) return `${oneofLocal(field)} === ${field.id}`;
  if (field.hasPresence || field.repeated || field.map || kindOf(field) === "message") return "v !== undefined";
  if (field.resolvedType) return `v !== undefined && v !== ${scope.add(field.typeDefault)}`;
  if (field.long) return "v !== undefined && !v.isZero()";
  if (field.bytes) return "v !== undefined && v.length !== 0";
  return field.type === "double" || field.type === "float" ? "v !== undefined && !Object.is(v, 0)" : "v";
}

function defaultOf(field: Field, { scope }: Context): string {
  if (field.repeated) return "[]";
  if (field.map) return "{}";
  const value = scope.add(field.typeDefault);
  if (field.long) return `new util.Long(${value}.low, ${value}.high, ${value}.unsigned)`;
  return field.bytes ? `util.newBuffer(${value})` : value;
}

/** The expression that turns a value `v` into the form that the options ask for. */
function convert(field: Field, { scope, options }: Context): string {
  if (field.resolvedType instanceof protobuf.Enum && options.enums === String) {
    return `${scope.add(field.resolvedType.valuesById)}[v]`;
  }
  if (field.long && options.longs === String) return "longToString(v)";
  if (field.long && options.longs === Number) return "v.toNumber()";
  if (field.long && options.longs === BigInt) return "v.toBigInt()";
  if (field.bytes && options.bytes === String) return 'v.toString("base64")';
  if (field.bytes && options.bytes === Array) return "Array.from(v)";
  if ((field.type === "double" || field.type === "float") && options.json) return "isFinite(v) ? v : String(v)";
  return "v";
}

function oneofLocal({ parent, partOf }: Field): string {
  return `o${(parent as Type).oneofsArray.indexOf(partOf as OneOf)}`;
}

/** `Long`'s own `toString` divides in software. */
function longToString(value: { toNumber(): number; toBigInt(): bigint }): string {
  const number = value.toNumber();
  return String(Number.isSafeInteger(number) ? number : value.toBigInt());
}
