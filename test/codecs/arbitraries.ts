import fc, { type Arbitrary } from "fast-check";
import Long from "long";
import protobuf, { type Field, type MapField, type Type } from "protobufjs";

/** Makes the values of one scalar or enum field. */
type Values = (field: Field) => Arbitrary<unknown>;

const text = fc.oneof(
  fc.string(),
  fc.string({ unit: "binary" }),
  fc.string({ minLength: 35, maxLength: 140, size: "max" }),
  fc.string({ unit: "binary", minLength: 35, maxLength: 140, size: "max" }),
);
const int64 = fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(-(2n ** 50n), 2n ** 50n), fc.bigInt(-1n, 1n));
const bytes = fc.uint8Array({ maxLength: 200 }).map((array) => Buffer.from(array));

/** Values of the field's own type. */
export const validValues: Values = ({ type, resolvedType, long }) => {
  if (resolvedType instanceof protobuf.Enum) return fc.constantFrom(...Object.entries(resolvedType.values).flat());
  if (long) return int64.map((value) => (/^[uf]/.test(type) ? BigInt.asUintN(64, value) : value).toString());
  if (type === "string") return text;
  if (type === "bytes") return bytes;
  if (type === "bool") return fc.boolean();
  if (type === "double" || type === "float") return fc[type]().filter((value) => !Object.is(value, -0));
  return fc.oneof(fc.integer(), fc.nat(1));
};

/** Also the other spellings that protobufjs converts without loss. */
export const respelledValues: Values = (field) => {
  const valid = validValues(field);
  if (field.resolvedType) return valid;
  if (field.long) {
    const longs = valid.map((digits) => Long.fromString(digits as string, /^[uf]/.test(field.type)));
    const small = fc.oneof(fc.maxSafeNat(), fc.double({ min: 1, max: 1e12, noNaN: true }));
    return fc.oneof(
      valid,
      small,
      longs,
      longs.map(({ low, high }) => ({ low, high })),
    );
  }
  if (field.bytes)
    return fc.oneof(
      valid,
      bytes.map((it) => it.toString("base64")),
      bytes.map((it) => [...it]),
    );
  if (field.type === "string")
    return fc.oneof(
      valid,
      fc.integer(),
      text.map((it) => `${it}\ud800`),
    );
  if (field.type === "bool") return fc.oneof(valid, fc.nat(1));
  return fc.oneof(valid, valid.map(String), fc.constantFrom(1.5, -1, 2 ** 32 - 1, true));
};

function keysOf({ keyType }: MapField): Arbitrary<string> {
  if (keyType === "string") return fc.oneof(text, text, fc.constantFrom("__proto__", "constructor", "1"));
  if (keyType === "bool") return fc.constantFrom("true", "false");
  const signed = keyType.endsWith("64") ? int64 : fc.integer().map(BigInt);
  return signed.map((key) => String(/^[uf]/.test(keyType) ? BigInt.asUintN(Number(keyType.slice(-2)), key) : key));
}

/** Messages of `type`, each with its required fields and a few others, and at most one member of a oneof. */
export function messagesOf(type: Type, values: Values, depth = 2): Arbitrary<Record<string, unknown>> {
  const entryOf = (field: Field): Arbitrary<[Field, unknown]> => {
    const nested = field.resolvedType;
    let value = nested instanceof protobuf.Type ? messagesOf(nested, values, depth - 1) : values(field);
    if (field.repeated) value = fc.array(value, { maxLength: 3 });
    if (field.map) {
      const entries = fc.array(fc.tuple(keysOf(field as unknown as MapField), value), { maxLength: 3 });
      value = entries.map(Object.fromEntries);
    }
    return fc.tuple(fc.constant(field), value);
  };
  const fields = type.fieldsArray.filter((field) => depth > 0 || !(field.resolvedType instanceof protobuf.Type));
  if (fields.length === 0) return fc.constant({});
  const required = fc.tuple(...fields.filter((field) => field.required).map(entryOf));
  const some = fc.uniqueArray(fc.oneof(...fields.map(entryOf)), { selector: ([field]) => field.partOf ?? field });
  return fc
    .tuple(required, some)
    .map((entries) => Object.fromEntries(entries.flat().map(([field, value]) => [field.name, value])));
}
