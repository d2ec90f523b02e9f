import protobuf, { type Field, type Type } from "protobufjs";
import { quote } from "../../src/plug-in.js";
import { featuresOf } from "./declarations.js";

export function enumFieldsOf(type: Type): Field[] {
  return type.fieldsArray.filter(({ resolvedType }) => resolvedType instanceof protobuf.Enum);
}

/**
 * Throws for a value that proto-loader would send and protobufjs 8 would leave out in silence: anything unknown in a list
 * or a map, and a number that a closed enum lacks. Both libraries leave out an unknown name that stands alone.
 */
export function checkEnums(fields: readonly Field[], object: unknown): void {
  for (const field of fields) {
    const given = (object as Record<string, unknown> | null | undefined)?.[field.name];
    const isCollection = field.repeated || field.map;
    const values = isCollection ? (typeof given === "object" && given ? Object.values(given) : []) : [given];
    for (const value of values) {
      if ((isCollection || Number.isInteger(value)) && !canHold(field.resolvedType as protobuf.Enum, value)) {
        throw new TypeError(`${field.fullName}: ${quote(value)} is no value of the enum ${field.resolvedType?.name}`);
      }
    }
  }
}

function canHold(type: protobuf.Enum, value: unknown): boolean {
  if (typeof value === "string") return Object.hasOwn(type.values, value);
  if (typeof value !== "number") return false;
  return featuresOf(type).enum_type === "CLOSED" ? value in type.valuesById : value === (value | 0);
}
