import protobuf, { type Field, type MapField, type Type } from "protobufjs/light.js";

/** How deep messages may nest, as in other languages. */
export const MAX_MESSAGE_DEPTH = 100;

export const WireType = { VARINT: 0, FIXED64: 1, LENGTH: 2, START_GROUP: 3, END_GROUP: 4, FIXED32: 5 } as const;

export function tagOf(id: number, wireType: number): number {
  return ((id << 3) | wireType) >>> 0;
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

const UNUSUAL = new Error("This message is left to protobufjs");

/** Abandons a fast reader or writer, so that protobufjs starts the whole message again. */
export function giveUp(): never {
  throw UNUSUAL;
}
