/** The code by which generated writers take a value `v` from a message `m`, and convert it to its field's type. */

import protobuf, { type Enum, type Field, type Type } from "protobufjs/light.js";
import type { Scope } from "./codegen.js";
import { checkWellKnown, normalizeKeys, toList, toMap, toMessage } from "./containers.js";
import { isClosed, isWellKnown } from "./declarations.js";
import { holdsNull } from "./plain-forms.js";
import { toBit, toBytes, toEnumNumber, toFloatingPoint, toInt32, toLong, toText } from "./values.js";
import { isUnsigned, keyKindOf, kindOf } from "./wire.js";

/** What the generated code needs in its scope. */
export const COERCION_VALUES = {
  ...{ allMatch, checkWellKnown, normalizeKeys, toList, toMap, toMessage },
  ...{ toBit, toBytes, toEnumNumber, toFloatingPoint, toInt32, toLong, toText },
};

const INT32 = 'typeof v === "number" && (v | 0) === v ? v | 0 : toInt32(v)';
const LONG_IS_SET = "v.low || v.high";

/** For each scalar: how to coerce it, and the test that it is not the default. */
const SCALARS: Record<string, readonly [coerce: string, isSet: string]> = {
  double: ['typeof v === "number" ? v : toFloatingPoint(v, "double")', "!Object.is(v, 0)"],
  float: ['typeof v === "number" && !(Math.abs(v) > 3.4e38) ? v : toFloatingPoint(v, "float")', "!Object.is(v, 0)"],
  int32: [INT32, "v !== 0"],
  uint32: [INT32, "v !== 0"],
  sint32: [INT32, "v !== 0"],
  fixed32: [INT32, "v !== 0"],
  sfixed32: [INT32, "v !== 0"],
  int64: ["toLong(v, false)", LONG_IS_SET],
  uint64: ["toLong(v, true)", LONG_IS_SET],
  sint64: ["toLong(v, false)", LONG_IS_SET],
  fixed64: ["toLong(v, true)", LONG_IS_SET],
  sfixed64: ["toLong(v, false)", LONG_IS_SET],
  bool: ["v === true ? 1 : v === false ? 0 : toBit(v)", "v !== 0"],
  string: ['typeof v === "string" ? v : toText(v)', 'v !== ""'],
  bytes: ["toBytes(v)", "v.length !== 0"],
};

export function scalar(kind: string): (typeof SCALARS)[string] {
  return SCALARS[kind] as (typeof SCALARS)[string];
}

/** The statement that makes sure that `m` is an object whose properties are the fields of `type`. */
export const COERCE_MESSAGE =
  'if (typeof m !== "object" || m === null || m.constructor !== Object) m = toMessage(m, type);';

/**
 * The statement that refuses an ordinary value in the place of a well-known type. The scope must have `type`. `mayBeEmpty`
 * is a cheap test that spares a `Value` the six lookups of its kinds.
 */
export function checkMessage(type: Type, mayBeEmpty: string): string {
  if (!isWellKnown(type.fullName) || type.fieldsArray.length === 0) return "";
  // A message passes if any of its fields is set. Only a `Struct` is also refused for a stray property beside its
  // field.
  const fields = type.name === "Any" ? [type.fieldsById[1] as Field] : type.fieldsArray;
  const isBlank = fields.map(({ name }) => `m[${JSON.stringify(name)}] === undefined`).join(" && ");
  const strays =
    type.name === "Struct" ? 'else for (const key in m) if (key !== "fields") checkWellKnown(type, m);' : "";
  return `if (${type.name === "Value" ? mayBeEmpty : true} && ${isBlank}) checkWellKnown(type, m); ${strays}`;
}

/**
 * The statement that puts a field's value in `v`. An inherited method, such as `toString`, does not count as a value.
 */
export function load({ name }: Field): string {
  const key = JSON.stringify(name);
  const skipMethod = `if (typeof v === "function" && !Object.hasOwn(m, ${key})) v = undefined;`;
  return `v = m[${key}]; ${name in Object.prototype ? skipMethod : ""}`;
}

/** The test that an object holds a value for a field. */
export function isGiven({ resolvedType, repeated, map }: Field): string {
  return holdsNull(resolvedType) && !repeated && !map ? "v !== undefined" : "v != null";
}

/** The statement that declares `list`: the values of a list, or the keys of `map`, each spelled plainly. */
export function listMembers(field: Field): string {
  if (!field.map) return "const list = Array.isArray(v) ? v : toList(v);";
  const kind = keyKindOf(field);
  const keys = `let map = toMap(v, "${kind}"), list = Object.keys(map);`;
  if (kind === "string") return keys;
  const plain = kind === "bool" ? "/^(true|false)$/" : `/^(0|${isUnsigned(kind) ? "" : "-?"}[1-9]\\d*)$/`;
  return `${keys} if (!allMatch(list, ${plain})) list = Object.keys(map = normalizeKeys(Object.entries(map), "${kind}"));`;
}

function allMatch(keys: readonly string[], pattern: RegExp): boolean {
  for (const key of keys) if (!pattern.test(key)) return false;
  return true;
}

/** The statement that coerces one value of a field. An enum's becomes its number. */
export function coerce({ resolvedType, type }: Field, scope: Scope): string {
  if (!(resolvedType instanceof protobuf.Enum)) return resolvedType ? "" : `v = ${scalar(type)[0]};`;
  const numbers = scope.add(numbersOf(resolvedType));
  const isOpen = !isClosed(resolvedType);
  const lookUp = `${numbers}.get(v) ?? toEnumNumber(v, ${JSON.stringify(resolvedType.name)}, ${numbers}, ${isOpen})`;
  return `v = ${isOpen ? 'typeof v === "number" && (v | 0) === v ? v | 0 : ' : ""}${lookUp};`;
}

/** The test that a coerced value of a singular field must be sent. */
export function isSet(field: Field, scope: Scope): string {
  return field.hasPresence ? "true" : isNotDefault(field, scope);
}

/** The test that a coerced value differs from what an absent field stands for. */
export function isNotDefault(field: Field, scope: Scope): string {
  if (kindOf(field) === "message") return "true";
  return field.resolvedType ? `v !== ${scope.add(field.typeDefault)}` : scalar(field.type)[1];
}

/** Each value of an enum, by name and by number. */
function numbersOf({ values }: Enum): Map<unknown, number> {
  const entries = Object.entries(values);
  return new Map<unknown, number>([...entries, ...entries.map(([, number]) => [number, number] as const)]);
}
