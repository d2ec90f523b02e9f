import protobuf, { type Type } from "protobufjs/light.js";
import { errorAt, type Path, spellingsOf } from "../../../codecs/json/tooling.js";
import { TextError } from "../input/entry.js";
import type { Rewrite } from "../input/json-text.js";

const NUMBER = /^"?([+-]?)(\d+)(?:\.(\d*))?(?:[eE]([+-]?\d+))?"?$/;
const ANY_JSON = /^\.google\.protobuf\.(Struct|Value|ListValue)$/;
const WRAPPER = /^\.google\.protobuf\.\w+Value$/;
/** A double represents any decimal number of this many digits without loss. */
const EXACT_DIGITS = 15;

/** Spells a number as `JSON.stringify` does, so `1.0` is `1`, unless that could change its value. */
export function plainNumber(literal: string): string {
  const [, , whole, fraction = "", exponent = "0"] = (literal[0] !== '"' && NUMBER.exec(literal)) || [];
  if (whole === undefined) return literal;
  const isExact = `${whole}${fraction}`.replace(/^0+/, "").length <= EXACT_DIGITS;
  return isExact && Math.abs(Number(exponent)) + fraction.length < 290 ? String(Number(literal)) : literal;
}

/** Rewrites each 64-bit integer above 2^53 in `text` as a string of digits, which JSON parsers do not round. */
export function exactIntegers(type: Type, text: string): Rewrite {
  let record: unknown;
  const parsed = (): unknown => (record ??= JSON.parse(text));
  return (literal, path, offset) => {
    const [, sign, whole, fraction = "", exponent = "0"] = NUMBER.exec(literal) ?? [];
    const size = Number(`${whole}.${fraction}e${exponent}`);
    if (!(size > Number.MAX_SAFE_INTEGER && size < Infinity)) return literal;
    const refuse = (problem: string): TextError => new TextError(errorAt(path, problem).message, text, offset);
    const kind = kindAt(type, path, parsed);
    const point = (whole as string).length + Number(exponent);
    const digits = `${whole}${fraction}`.padEnd(point, "0");
    if (kind.endsWith("64")) {
      if (/[1-9]/.test(digits.slice(point))) throw refuse(`not an integer: ${literal}`);
      return `"${sign}${digits.slice(0, point)}"`;
    }
    // A double that was printed in full, such as 12345678901234567000, loses nothing.
    const isRounded = literal === `${sign}${whole}` && String(size) !== whole && BigInt(size) !== BigInt(digits);
    if (kind === "json" && isRounded) throw refuse(`a Struct or Value would round ${literal}; write it as a string`);
    return literal;
  };
}

/**
 * The name of the scalar type at `path`. It is `json` inside a `Struct`, and empty if the schema has no scalar there.
 */
function kindAt(root: Type, path: Path, parsed: () => unknown): string {
  let type = root;
  for (let step = 0; ; step++) {
    if (ANY_JSON.test(type.fullName)) return "json";
    if (WRAPPER.test(type.fullName)) return type.fields.value?.type ?? "";
    if (type.fullName === ".google.protobuf.Any") {
      const packed = packedType(type, path.slice(0, step), parsed);
      if (!packed) return "";
      type = packed;
      // Inside an Any, a type with a special JSON form is under "value". Other types have their fields beside "@type".
      if (!(ANY_JSON.test(type.fullName) || WRAPPER.test(type.fullName) || type.name === "Any")) step--;
      continue;
    }
    const field = type.fieldsArray.find((candidate) => spellingsOf(candidate).includes(String(path[step])));
    if (!(field?.resolvedType instanceof protobuf.Type)) return field && !field.resolvedType ? field.type : "";
    if (field.repeated || field.map) step++;
    type = field.resolvedType;
  }
}

/** The type that an `Any` holds. Returns `undefined` for a faulty record, whose conversion will report the fault. */
function packedType(any: Type, path: Path, parsed: () => unknown): Type | undefined {
  try {
    const url = [...path, "@type"].reduce((value, step) => (value as Record<string, unknown>)[step], parsed());
    return any.root.lookupType(String(url).replace(/^.*\//s, ""));
  } catch {
    return undefined;
  }
}
