import protobuf, { type Field, type Type } from "protobufjs";
import { tagOf, WireType } from "../../common/protobuf-wire.js";
import { within } from "../path.js";
import { packAny } from "./any.js";
import { type Generated, generateLazily, Scope } from "./codegen.js";
import {
  COERCE_MESSAGE,
  COERCION_VALUES,
  checkMessage,
  coerce,
  isGiven,
  isNotDefault,
  isSet,
  listMembers,
  load,
  scalar,
} from "./coercions.js";
import { isAny } from "./declarations.js";
import { plainFormOf } from "./plain-forms.js";
import { unknownKeyOf } from "./unknown-fields.js";
import { checkDepth, fieldsOf, isPackable, keyKindOf, kindOf, wireTypeOf } from "./wire.js";
import { encodeWithWrapper, wrapperOf } from "./wrappers.js";
import { Writer } from "./writer.js";

/** Writes the fields of a message. `depth` counts the messages around it. An error notes its path with `within`. */
type Write = (writer: Writer, message: unknown, depth: number) => void;

/** Gives the function that writes a type's objects. */
export const writerOf: (type: Type) => Generated<Write> = generateLazily((type: Type): Write => {
  if (!wrapperOf(type)) return generate(type);
  return (writer, message, depth) => writer.raw(encodeWithWrapper(type, message, depth));
});

/** Like `writerOf`, but ignores the type's entry in `protobuf.wrappers`. The wrapper itself builds on this function. */
export const unwrappedWriterOf: (type: Type) => Generated<Write> = generateLazily(generate);

/** Gives the bytes of a message. */
export function encodeWith(write: Generated<Write>, message: unknown, depth: number): Uint8Array {
  return Writer.collect((writer) => write.run(writer, message, depth));
}

function generate(type: Type): Write {
  const scope = new Scope({ ...COERCION_VALUES, checkDepth, within, oneofConflict, type });
  const form = wrapperOf(type) ? undefined : plainFormOf(type);
  const unknownKey = unknownKeyOf(type);
  const encode = (packed: Type, message: unknown, depth: number) => encodeWith(writerOf(packed), message, depth);
  // `name` and `key` say which value is being written. Each oneof notes its member in `o<index>`.
  // An instance has `$unknowns` if protobufjs was told to keep them.
  return scope.compile(`function write(w, m, depth) {
    ${form ? `if (${scope.add(form.accepts)}(m)) return ${scope.add(form.write)}(w, m, depth);` : ""}
    checkDepth(depth);
    const given = m;
    ${COERCE_MESSAGE}
    ${isAny(type) ? `if (m["@type"]) m = ${scope.add(packAny)}(type, m, ${scope.add(encode)}, depth);` : ""}
    const first = w.pos;
    let v, name, key ${type.oneofsArray.map((_, index) => `, o${index}`).join("")};
    try {
      ${fieldsOf(type)
        .map((field) => `name = ${JSON.stringify(field.name)}; ${load(field)} ${writeField(field, scope)}`)
        .join("\n")}
    } catch (error) {
      throw within(name, key === undefined ? error : within(key, error));
    }
    ${checkMessage(type, "w.pos === first")}
    if (given !== m && given.$type === type) for (v of given.$unknowns ?? []) w.raw(v);
    ${unknownKey ? `v = m[${scope.add(unknownKey)}]; if (v !== undefined) w.raw(v);` : ""}
  }`);
}

function writeField(field: Field, scope: Scope): string {
  if (field.map || field.repeated) {
    const members = field.map ? writeMap(field, scope) : writeList(field, scope);
    return `if (${isGiven(field)}) { ${listMembers(field)} ${members} key = undefined; }`;
  }
  const write = `${coerce(field, scope)} ${choose(field, scope)}
    if (${isSet(field, scope)}) { ${writeTagged(field, field.id, scope)} }`;
  // Like proto-loader, this sends the default of a required scalar that is absent.
  if (field.required) return `if (!(${isGiven(field)})) v = ${scope.add(field.typeDefault ?? undefined)}; ${write}`;
  return `if (${isGiven(field)}) { ${write} }`;
}

/** A reader keeps only the last member of a oneof, so any member before that must hold its default value. */
function choose(field: Field, scope: Scope): string {
  const { partOf, parent } = field;
  if (!partOf || partOf.fieldsArray.length === 1) return "";
  const chosen = `o${(parent as Type).oneofsArray.indexOf(partOf)}`;
  return `if (${chosen} !== undefined) throw oneofConflict(${chosen});
    if (${isNotDefault(field, scope)}) ${chosen} = name;`;
}

function oneofConflict(other: string): TypeError {
  return new TypeError(`multiple values for one oneof: ${other} is also set`);
}

function writeList(field: Field, scope: Scope): string {
  const kind = kindOf(field);
  const each = `for (key = 0; key < list.length; key++) { v = list[key]; ${coerce(field, scope)}`;
  if (!field.packed || !isPackable(kind)) return `${each} ${writeTagged(field, field.id, scope)} }`;
  return `if (list.length !== 0) ${delimit(field.id, `${each} w.reserve(0); w.${methodOf(kind)}(v); }`)}`;
}

/** An entry whose value is `undefined` counts as absent, as a field does. */
function writeMap(field: Field, scope: Scope): string {
  const keyKind = keyKindOf(field);
  const entry = `v = key; v = ${scalar(keyKind)[0]}; ${writeScalar(keyKind, 1)}
    v = value; ${coerce(field, scope)} ${writeTagged(field, 2, scope)}`;
  return `for (key of list) { const value = map[key]; if (value !== undefined) ${delimit(field.id, entry)} }`;
}

function writeTagged(field: Field, id: number, scope: Scope): string {
  if (!(field.resolvedType instanceof protobuf.Type)) return writeScalar(kindOf(field), id);
  const fields = `${scope.add(writerOf(field.resolvedType))}.run(w, v, depth + 1);`;
  if (field.map || !field.delimited) return delimit(id, fields);
  return `w.tag(${tagOf(id, WireType.START_GROUP)}); ${fields} w.tag(${tagOf(id, WireType.END_GROUP)});`;
}

function writeScalar(kind: string, id: number): string {
  const [tag, method] = [tagOf(id, wireTypeOf(kind)), methodOf(kind)];
  return `${method}Field` in Writer.prototype ? `w.${method}Field(${tag}, v);` : `w.tag(${tag}); w.${method}(v);`;
}

/** These kinds are written like another. Every other kind has a method of its own name in `Writer`. */
const WRITTEN_AS: Record<string, string> = { bool: "int32", sfixed32: "fixed32", sfixed64: "fixed64", uint64: "int64" };

function methodOf(kind: string): string {
  return WRITTEN_AS[kind] ?? kind;
}

function delimit(id: number, content: string): string {
  return `{ const start = w.openField(${tagOf(id, WireType.LENGTH)}); ${content} w.close(start); }`;
}
