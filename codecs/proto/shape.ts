/**
 * The code by which generated readers build the object that protobufjs's `toObject` would. A reader collects each field
 * in a local, `f<number>`, and for each oneof the number of its member in `o<index>`. A singular field is collected as
 * protobufjs decodes it, except that under `longs: String` it may already be the digits of an integer other than 0.
 */

import protobuf, { type Field, type IConversionOptions, type OneOf, type Type } from "protobufjs/light.js";
import type { Scope } from "./codegen.js";
import { admitKey } from "./map-store.js";
import { holdsNull } from "./plain-forms.js";
import { fieldsOf, giveUp, keyKindOf, kindOf } from "./wire.js";

export interface ShapeContext {
  readonly scope: Scope;
  readonly options: IConversionOptions;
}

/** What the generated code needs in its scope. */
export const SHAPE_VALUES = { admitKey, giveUp, longToString, util: protobuf.util };

export function declareLocals(type: Type): string {
  const locals = [...type.fieldsArray.map(({ id }) => `f${id}`), ...type.oneofsArray.map((_, index) => `o${index}`)];
  const counts = type.fieldsArray.filter(({ map }) => map).map(({ id }) => `keys${id} = 0`);
  return `let ${["v", ...locals, ...counts].join(", ")};`;
}

/** The statement that adds `v` to a list. A first `push` would reserve room for 17 values. */
export function append(field: Field, context: ShapeContext): string {
  const list = `f${field.id}`;
  return `v = ${convert(field, context)}; if (${list} === undefined) ${list} = [v]; else ${list}.push(v);`;
}

/** The statement that puts `v` in a map, under `key`. */
export function store(field: Field, context: ShapeContext): string {
  const [map, count] = [`f${field.id}`, `keys${field.id}`];
  const admit = keyKindOf(field) === "bool" ? "" : `${count} = admitKey(${map}, key, ${count});`;
  return `${map} ??= {}; ${admit} ${map}[key] = ${convert(field, context)};`;
}

/**
 * Assigns in the order of `toObject`: lists, maps and other fields that get a default, then those that are present.
 * `finish` may add to the object, `m`.
 */
export function returnObject(type: Type, context: ShapeContext, finish = ""): string {
  const fields = fieldsOf(type);
  const { defaults, arrays, objects } = context.options;
  const always = [
    ...fields.filter((field) => field.repeated && (defaults || arrays)),
    ...fields.filter((field) => field.map && (defaults || objects)),
    ...fields.filter((field) => !field.repeated && !field.map && !field.partOf && defaults),
  ];
  const ifPresent = (field: Field): string =>
    `v = f${field.id}; if (${isPresent(field, context)}) { ${assign(field, context)} }`;
  // The default of a message is null, which a plain `Value` would take for a value.
  const orDefault = (field: Field): string =>
    holdsNull(field.resolvedType) && !field.repeated && !field.map
      ? ifPresent(field)
      : `v = f${field.id} ?? ${defaultOf(field, context)}; ${assign(field, context)}`;
  return [
    "const m = {};",
    ...fields.filter((field) => field.required).map(checkRequired),
    ...always.map(orDefault),
    ...fields.filter((field) => !always.includes(field)).map(ifPresent),
    finish,
    "return m;",
  ].join("\n");
}

function checkRequired({ id, name, parent }: Field): string {
  const problem = `missing required '${name}' in ${parent?.fullName.slice(1)}`;
  return `if (f${id} === undefined) throw new util.ProtocolError(${JSON.stringify(problem)});`;
}

function assign(field: Field, context: ShapeContext): string {
  const name = JSON.stringify(field.name);
  const value = `m[${name}] = ${field.repeated || field.map ? "v" : convert(field, context)};`;
  return field.partOf && context.options.oneofs ? `${value} m[${JSON.stringify(field.partOf.name)}] = ${name};` : value;
}

function isPresent(field: Field, { scope }: ShapeContext): string {
  if (field.partOf) return `${oneofLocal(field)} === ${field.id}`;
  if (field.hasPresence || field.repeated || field.map || kindOf(field) === "message") return "v !== undefined";
  if (field.resolvedType) return `v !== undefined && v !== ${scope.add(field.typeDefault)}`;
  if (field.long) return 'v !== undefined && (typeof v === "string" || !v.isZero())';
  if (field.bytes) return "v !== undefined && v.length !== 0";
  return field.type === "double" || field.type === "float" ? "v !== undefined && !Object.is(v, 0)" : "v";
}

function defaultOf(field: Field, context: ShapeContext): string {
  return field.repeated ? "[]" : field.map ? "{}" : defaultValueOf(field, context);
}

/** The expression for the default of one value, as a reader would collect it. */
export function defaultValueOf(field: Field, { scope }: ShapeContext): string {
  const value = scope.add(field.typeDefault);
  if (field.long) return `new util.Long(${value}.low, ${value}.high, ${value}.unsigned)`;
  return field.bytes ? `util.newBuffer(${value})` : value;
}

/** The expression that turns a value `v` into the form that the options ask for. */
function convert(field: Field, { scope, options }: ShapeContext): string {
  if (field.resolvedType instanceof protobuf.Enum && options.enums === String) {
    return `${scope.add(field.resolvedType.valuesById)}[v] ?? v`;
  }
  if (field.long && options.longs === String) return "longToString(v)";
  if (field.long && options.longs === Number) return "v.toNumber()";
  if (field.long && options.longs === BigInt) return "v.toBigInt()";
  if (field.bytes && options.bytes === String) return 'v.toString("base64")';
  if (field.bytes && options.bytes === Array) return "Array.from(v)";
  if ((field.type === "double" || field.type === "float") && options.json) return "isFinite(v) ? v : String(v)";
  return "v";
}

export function oneofLocal({ parent, partOf }: Field): string {
  return `o${(parent as Type).oneofsArray.indexOf(partOf as OneOf)}`;
}

/** `Long`'s own `toString` divides in software, and the engine formats a bigint faster than a large number. */
function longToString(value: string | { low: number; high: number; toBigInt(): bigint }): string {
  if (typeof value === "string") return value;
  const { low, high } = value;
  if (high === 0 && low >= 0) return String(low);
  return String(high >= 0 && high < 2 ** 21 ? BigInt(high * 2 ** 32 + (low >>> 0)) : value.toBigInt());
}
