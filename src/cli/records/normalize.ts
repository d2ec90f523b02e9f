import protobuf, { type Field, type MapField, type Type } from "protobufjs/light.js";
import { errorAt, type Path, spellingsOf } from "../../../codecs/json/tooling.js";
import { messageOf, quote } from "../../../common/error-text.js";
import { hexDigitsOf, type InputDiagnostics } from "./diagnostics.js";
import { type Fields, fromBytes, fromLong, fromLongKey, fromWellKnown, isFields } from "./logged.js";
import type { Schema } from "./schema.js";

/** The well-known types whose ProtoJSON is not an object of their fields. */
const SPECIAL_FORM =
  /^\.google\.protobuf\.(Any|Duration|FieldMask|Struct|Timestamp|(List|Double|Float|U?Int\d\d|Bool|String|Bytes)?Value)$/;

const fieldsByType = new WeakMap<Type, ReadonlyMap<string, Field>>();

/**
 * Rewrites a JSON record as ProtoJSON, if it is a logged message of proto-loader or has fields that `--hex` names. Any
 * other fault in the record is left for the codec to report. What the record holds is noted in `diagnostics`.
 */
export function normalize(json: string, schema: Schema, diagnostics: InputDiagnostics): string {
  const normalizer = new Normalizer(schema, diagnostics);
  const record = normalizer.message(JSON.parse(json), schema.type);
  if (normalizer.isLogged) diagnostics.logged++;
  return normalizer.isLogged || normalizer.hasHex ? JSON.stringify(record) : json;
}

class Normalizer {
  isLogged = false;
  hasHex = false;

  readonly #schema: Schema;
  readonly #diagnostics: InputDiagnostics;
  readonly #path: (string | number)[] = [];

  constructor(schema: Schema, diagnostics: InputDiagnostics) {
    this.#schema = schema;
    this.#diagnostics = diagnostics;
  }

  message(value: unknown, type: Type): unknown {
    if (!isFields(value)) return value;
    if (!SPECIAL_FORM.test(type.fullName)) return this.#fields(value, type);
    if (type.name === "Any" && typeof value["@type"] === "string") {
      const packed = this.#schema.types.get(value["@type"].replace(/^.*\//s, ""));
      const { "@type": url, ...fields } = value;
      return packed && !SPECIAL_FORM.test(packed.fullName) ? { "@type": url, ...this.#fields(fields, packed) } : value;
    }
    const converted = this.#logged(this.#wellKnown(value, type), value);
    const wrapped = type.name !== "Any" && type.fields.value;
    return wrapped ? this.#scalar(converted, wrapped) : converted;
  }

  #wellKnown(value: Fields, type: Type): unknown {
    try {
      return fromWellKnown(value, type, this.#schema);
    } catch (error) {
      throw errorAt(this.#path, messageOf(error));
    }
  }

  #fields(fields: Fields, type: Type): Fields {
    const known = fieldsOf(type);
    const entries: [string, unknown][] = [];
    for (const [key, value] of Object.entries(fields)) {
      const field = known.get(key);
      this.#path.push(key);
      if (field) entries.push([this.#key(key, field), this.#field(value, field)]);
      else if (namesOneofMember(key, value, known)) this.isLogged = true;
      else {
        this.#diagnostics.noteUnknown(this.#path, value);
        entries.push([key, value]);
      }
      this.#path.pop();
    }
    return Object.fromEntries(entries);
  }

  /** proto-loader has names of its own for extensions, and for a few fields such as `line_2`. */
  #key(key: string, field: Field): string {
    const official = spellingsOf(field).at(-1) as string;
    if (key === official || (key === field.jsonName && !field.declaringField)) return key;
    this.isLogged = true;
    return official;
  }

  #field(value: unknown, field: Field): unknown {
    if (field.repeated && Array.isArray(value)) return value.map((member, index) => this.#member(index, member, field));
    if (!field.map) return field.repeated ? value : this.#value(value, field);
    if (!isFields(value)) return value;
    const { keyType } = field as unknown as MapField;
    return Object.fromEntries(
      Object.entries(value).map(([key, member]) => [
        keyType.endsWith("64") ? this.#logged(fromLongKey(key, keyType), key) : key,
        this.#member(key, member, field),
      ]),
    );
  }

  #member(step: Path[number], value: unknown, field: Field): unknown {
    this.#path.push(step);
    const converted = this.#value(value, field);
    this.#path.pop();
    return converted;
  }

  #value(value: unknown, field: Field): unknown {
    const { resolvedType } = field;
    const isMessage = resolvedType instanceof protobuf.Type;
    if (!isMessage || SPECIAL_FORM.test(resolvedType.fullName)) this.#diagnostics.knownValues++;
    // With `defaults: true` an unset field is null, which ProtoJSON would read as a Value that holds null.
    const isAmbiguous =
      value === null && resolvedType?.fullName === ".google.protobuf.Value" && !field.repeated && !field.map;
    if (isAmbiguous) return { toJSON: () => (this.isLogged ? undefined : null) };
    if (isMessage) return this.message(value, resolvedType);
    return resolvedType ? value : this.#scalar(value, field);
  }

  #scalar(value: unknown, field: Field): unknown {
    if (field.type.endsWith("64")) return this.#logged(fromLong(value, field.type), value);
    if (field.type !== "bytes") return value;
    if (typeof value !== "string") return this.#logged(fromBytes(value), value);
    const key = String(this.#path.findLast((step) => typeof step === "string"));
    const name = field.map ? field.jsonName : key;
    if (![name, ...spellingsOf(field)].some((spelling) => this.#schema.hexFields.includes(spelling))) {
      this.#diagnostics.noteBytes(name, value);
      return value;
    }
    const digits = hexDigitsOf(value);
    if (digits === undefined) throw errorAt(this.#path, `--hex names this field, but ${quote(value)} is not hex`);
    this.hasHex = true;
    return Buffer.from(digits, "hex").toString("base64");
  }

  #logged(converted: unknown, original: unknown): unknown {
    if (converted === undefined) return original;
    this.isLogged = true;
    return converted;
  }
}

function fieldsOf(type: Type): ReadonlyMap<string, Field> {
  let known = fieldsByType.get(type);
  if (!known) {
    const guessed = type.fieldsArray.map((field) => [protobuf.util.camelCase(field.protoName), field] as const);
    const spelt = type.fieldsArray.flatMap((field) => spellingsOf(field).map((key) => [key, field] as const));
    known = new Map([...guessed, ...spelt]);
    fieldsByType.set(type, known);
  }
  return known;
}

/**
 * With `oneofs: true`, proto-loader adds a key for each oneof, whose value names the member that is set. A proto3
 * `optional` field counts as a oneof with one member.
 */
function namesOneofMember(key: string, value: unknown, known: ReadonlyMap<string, Field>): boolean {
  const member = typeof value === "string" ? known.get(value) : undefined;
  if (!member) return false;
  const { camelCase } = protobuf.util;
  return key === `_${value}` || camelCase(key) === camelCase(member.partOf?.name ?? "");
}
