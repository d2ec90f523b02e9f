import protobuf, { type Field, type Type } from "protobufjs/light.js";
import { type Generated, generateLazily, Scope } from "../../proto/codegen.js";
import {
  COERCE_MESSAGE,
  COERCION_VALUES,
  checkMessage,
  coerce,
  isGiven,
  isSet,
  listMembers,
  load,
} from "../../proto/coercions.js";
import { isDate, plainFormOf } from "../../proto/plain-forms.js";
import { fieldsOf, giveUp, MAX_MESSAGE_DEPTH } from "../../proto/wire.js";
import type { Writer } from "../../proto/writer.js";
import { CLOSE_BRACE, CLOSE_BRACKET, COMMA, OPEN_BRACE, OPEN_BRACKET } from "../ascii.js";
import { binaryToJson } from "../convert.js";
import { FALSE, NULL, TRUE } from "../literal.js";
import { type FieldPlan, planOf } from "../plan.js";
import * as numbers from "../write/numbers.js";
import { enclose } from "../write/scalars.js";
import { writeDuration, writeTimestamp } from "../write/well-known.js";
import { type DirectContext, plainKeyPattern } from "./context.js";
import * as values from "./value-writers.js";

/** Writes a message as JSON, or throws if it is unusual. `depth` counts the messages around it. */
export type Write = (out: Writer, message: unknown, depth: number) => void;

interface Context extends DirectContext {
  readonly scope: Scope;
  writerOf(type: Type): Generated<Write>;
}

/** How to write a coerced value `v` of each kind. Any other kind is a signed integer of 32 bits. */
const WRITES: Record<string, string> = {
  string: "writeString(out, v);",
  bytes: "writeBytes(out, v);",
  bool: "(v ? TRUE : FALSE).writeTo(out);",
  double: "writeDouble(out, v);",
  float: "writeFloat(out, v);",
  uint32: "writeUint32(out, v);",
  fixed32: "writeUint32(out, v);",
  int64: "writeLong(out, v, true);",
  sint64: "writeLong(out, v, true);",
  sfixed64: "writeLong(out, v, true);",
  uint64: "writeLong(out, v, false);",
  fixed64: "writeLong(out, v, false);",
};

const PLAIN_WRITERS: Record<string, Write> = {
  Struct: values.writeStruct,
  ListValue: values.writeListValue,
  Value: values.writeValue,
};

/** Gives for each type the function that writes its plain objects as JSON. */
export function writersFor(direct: DirectContext): (type: Type) => Generated<Write> {
  const writerOf: Context["writerOf"] = generateLazily((type: Type) => {
    const helpers = { ...COERCION_VALUES, ...numbers, ...values, enclose, writeDuration, writeTimestamp };
    const scope = new Scope({ ...helpers, giveUp, isDate, TRUE, FALSE, NULL, type });
    return generate(type, { ...direct, scope, writerOf });
  });
  return writerOf;
}

function generate(type: Type, context: Context): Write {
  const { loaded, options, scope, copyOf } = context;
  const copy = copyOf(type);
  const { form } = planOf(type);
  if (loaded.isWrapped(type) || form === "any" || form === "fieldMask") {
    return (out, message, depth) => out.raw(binaryToJson(loaded.encode(type, message, depth), copy, options, depth));
  }
  const writePlain = plainFormOf(type) && PLAIN_WRITERS[type.name];
  if (writePlain) return writePlain;
  return scope.compile(`function write(out, m, depth) {
    if (depth > ${MAX_MESSAGE_DEPTH}) giveUp();
    ${form === "timestamp" ? "if (isDate(m)) return writeDate(out, m);" : ""}
    ${COERCE_MESSAGE}
    ${checkMessage(type, "false")}
    let v, view, pos;
    ${writeBody(type, context)}
  }`);
}

function writeBody(type: Type, context: Context): string {
  const { form, fields: plans } = planOf(type);
  const fields = fieldsOf(type).map((field, i) => [field, plans[i] as FieldPlan] as const);
  if (form === "timestamp" || form === "duration") {
    return `v = toLong(m.seconds ?? 0, false);
      ${form === "timestamp" ? "writeTimestamp" : "writeDuration"}(out, v.high * 2 ** 32 + (v.low >>> 0), toInt32(m.nanos ?? 0));`;
  }
  if (form === "single") return fields.map(([field, plan]) => writeEvenIfAbsent(field, plan, "", context)).join("");
  if (form === "value") {
    const kinds = fields.map(([field, plan]) => {
      const check = plan.kind === "double" ? "if (!Number.isFinite(v)) giveUp();" : "";
      const write = `${coerceValue(field, context)} ${check} ${writeValue(field, plan, context)}`;
      return `case ${JSON.stringify(field.name)}: if (v != null) { kinds++; ${write} } break;`;
    });
    // `Value` objects have six shapes, so reading every kind from each would be slow. A `Value` with no kind is left to
    // the general path.
    return `let kinds = 0;
      for (const key in m) { v = m[key]; switch (key) { ${kinds.join("\n")} } }
      if (kinds !== 1) giveUp();`;
  }
  const oneofs = new Set(plans.filter(({ oneof }) => oneof >= 0).map(({ oneof }) => `let o${oneof} = false;`));
  return `const start = out.pos; ${[...oneofs].join(" ")}
    ${fields.map(([field, plan]) => writeMember(field, plan, context)).join("\n")}
    enclose(out, start, ${OPEN_BRACE}, ${CLOSE_BRACE});`;
}

function writeMember(field: Field, plan: FieldPlan, context: Context): string {
  const { alwaysEmitImplicit, useProtoFieldName } = context.options;
  const { words, length } = useProtoFieldName ? plan.protoKey : plan.jsonKey;
  const key = `out.reserve(${length}); view = out.view; pos = out.pos; out.pos = pos + ${length};
    ${Array.from(words, (word, i) => `view.setInt32(pos + ${i * 4}, ${word}, true);`).join(" ")}`;
  if (alwaysEmitImplicit && plan.isImplicit && !plan.isExtension) return writeEvenIfAbsent(field, plan, key, context);
  if (plan.shape !== "single") {
    return `${load(field)} if (v != null) { ${listMembers(field)} if (list.length !== 0) { ${key} ${writeAll(field, plan, context)} } }`;
  }
  const once = plan.oneof >= 0 ? `if (o${plan.oneof}) giveUp(); o${plan.oneof} = true;` : "";
  return `${load(field)} if (${isGiven(field)}) {
    ${once} ${coerceValue(field, context)}
    if (${field.long ? 'typeof v === "string" || ' : ""}${isSet(field, context.scope)}) { ${key} ${writeValue(field, plan, context)} }
  } ${field.required ? "else giveUp();" : ""}`;
}

function writeEvenIfAbsent(field: Field, plan: FieldPlan, key: string, context: Context): string {
  if (plan.shape !== "single")
    return `{ ${load(field)} v ??= []; ${listMembers(field)} ${key} ${writeAll(field, plan, context)} }`;
  const zero = plan.kind === "string" || plan.kind === "bytes" ? '""' : "0";
  return `${load(field)} v ??= ${zero}; ${coerceValue(field, context)} ${key} ${writeValue(field, plan, context)}`;
}

function writeAll(field: Field, plan: FieldPlan, context: Context): string {
  const check = plan.keyKind === "string" ? "" : `if (!${plainKeyPattern(plan.keyKind)}.test(v)) giveUp();`;
  const begin = field.map ? `${check} writeKey(out, v); v = map[v];` : `out.reserve(0); out.byte(${COMMA});`;
  return `const first = out.pos;
    for (let i = 0; i < list.length; i++) {
      v = list[i]; ${begin} ${coerceValue(field, context)} ${writeValue(field, plan, context)}
    }
    enclose(out, first, ${field.map ? [OPEN_BRACE, CLOSE_BRACE] : [OPEN_BRACKET, CLOSE_BRACKET]});`;
}

/** A 64-bit integer that is already plain digits stays a string. */
function coerceValue(field: Field, { scope }: Context): string {
  if (field.long) return `if (!isPlainLong(v)) ${coerce(field, scope)}`;
  return coerce(field, scope) + (field.type === "float" ? "v = Math.fround(v);" : "");
}

function writeValue({ resolvedType }: Field, plan: FieldPlan, { scope, options, writerOf }: Context): string {
  if (resolvedType instanceof protobuf.Type) return `${scope.add(writerOf(resolvedType))}.run(out, v, depth + 1);`;
  if (plan.holdsNull) return "NULL.writeTo(out);";
  if (resolvedType && !options.enumAsInteger) {
    return `{ const name = ${scope.add(plan.enum.names)}.get(v);
      if (name) name.writeTo(out); else writeInt32(out, v); }`;
  }
  return WRITES[plan.kind] ?? "writeInt32(out, v);";
}
