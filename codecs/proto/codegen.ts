import protobuf, { type Field, type MapField, type Type } from "protobufjs";

/** Holds a function that is generated on first use. Types may refer to each other, and most are never used. */
export interface Generated<F> {
  run: F;
}

/** The values that generated code refers to by name. Text from a schema enters code only through `JSON.stringify`. */
export class Scope {
  readonly #values: Map<string, unknown>;

  constructor(values: Record<string, unknown>) {
    this.#values = new Map(Object.entries(values));
  }

  /** Adds a value, and returns its name. */
  add(value: unknown): string {
    const name = `$${this.#values.size}`;
    this.#values.set(name, value);
    return name;
  }

  /** Evaluates a function expression. */
  compile<F>(source: string): F {
    return new Function(...this.#values.keys(), `"use strict"; return ${source}`)(...this.#values.values());
  }
}

export const WireType = { LENGTH: 2, START_GROUP: 3, END_GROUP: 4 } as const;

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
