import protobuf, { type Field, type MapField, type Type } from "protobufjs/light.js";
import { tagOf, WireType } from "../../common/protobuf-wire.js";

/** How deep messages may nest, as in protobuf's C++ and Java libraries. */
export const MAX_MESSAGE_DEPTH = 100;

export function checkDepth(depth: number): void {
  if (depth > MAX_MESSAGE_DEPTH) throw new Error("max depth exceeded");
}

/** The wire type of a scalar, or LENGTH for `"message"`. */
export function wireTypeOf(kind: string): number {
  return (protobuf.types.basic as Record<string, number>)[kind] ?? WireType.LENGTH;
}

/** How a field's values are written: the name of a scalar type, with `int32` for an enum, or `"message"`. */
export function kindOf({ resolvedType, type }: Field): string {
  if (!resolvedType) return type;
  return resolvedType instanceof protobuf.Enum ? "int32" : "message";
}

/** The tag of one of a field's values. A map's value is field 2 of its entry. */
export function valueTagOf(field: Field): number {
  if (field.map) return tagOf(2, wireTypeOf(kindOf(field)));
  return tagOf(field.id, field.delimited ? WireType.START_GROUP : wireTypeOf(kindOf(field)));
}

export function isUnsigned(kind: string): boolean {
  return kind === "uint32" || kind === "uint64" || kind === "fixed32" || kind === "fixed64";
}

export function isLong(kind: string): boolean {
  return kind in protobuf.types.long;
}

export function isPackable(kind: string): boolean {
  return kind in protobuf.types.packed;
}

export function keyKindOf(field: Field): string {
  return (field as unknown as MapField).keyType;
}

/** A type's fields, in the order in which they are written. */
export function fieldsOf(type: Type): Field[] {
  return type.fieldsArray.toSorted((a, b) => a.id - b.id);
}

const UNUSUAL = new Error("the message is malformed");

/** Abandons a fast path, so that a more general one starts the whole message again. */
export function giveUp(): never {
  throw UNUSUAL;
}
