import protobuf, { type Field, type Type } from "protobufjs/light.js";
import { type Generated, generateLazily, Scope } from "../../proto/codegen.js";
import { plainFormOf } from "../../proto/plain-forms.js";
import {
  append,
  declareLocals,
  oneofLocal,
  returnObject,
  SHAPE_VALUES,
  type ShapeContext,
  store,
} from "../../proto/shape.js";
import { fieldsOf, isUnsigned, MAX_MESSAGE_DEPTH } from "../../proto/wire.js";
import { CLOSE_BRACE, CLOSE_BRACKET, OPEN_BRACE, OPEN_BRACKET } from "../ascii.js";
import { jsonToUnsortedBinary } from "../convert.js";
import { type FieldPlan, planOf } from "../plan.js";
import { kindOfValue, readEnum, readKey } from "../read/names.js";
import { readFloatingPoint, readInt32 } from "../read/numbers.js";
import { skipValue } from "../read/scalars.js";
import { readDuration, readFieldMask, readTimestamp } from "../read/well-known.js";
import { type DirectContext, plainKeyPattern } from "./context.js";
import type { ValueReader } from "./value-reader.js";

/** Reads JSON as a message, or throws if it is unusual. `depth` counts the messages around it. */
export type Read = (reader: ValueReader, depth: number) => unknown;

interface Context extends ShapeContext {
  readonly direct: DirectContext;
  readerOf(type: Type): Generated<Read>;
}

const PLAIN_READERS: Record<string, Read> = {
  Struct: (reader, depth) => reader.struct(depth),
  ListValue: (reader, depth) => reader.listValue(depth),
  Value: (reader, depth) => reader.value(depth),
};

/** Gives for each type the function that reads JSON straight into its plain objects. */
export function readersFor(direct: DirectContext): (type: Type) => Generated<Read> {
  const readerOf: Context["readerOf"] = generateLazily((type: Type) => {
    const helpers = {
      kindOfValue,
      readEnum,
      readKey,
      readFloatingPoint,
      readInt32,
      skipValue,
      readDuration,
      readFieldMask,
      readTimestamp,
    };
    const scope = new Scope({ ...SHAPE_VALUES, ...helpers, plan: planOf(type) });
    return generate(type, { direct, scope, options: direct.loaded.options, readerOf });
  });
  return readerOf;
}

function generate(type: Type, context: Context): Read {
  if (context.direct.loaded.isWrapped(type)) return throughBinary(type, context.direct);
  const readPlain = plainFormOf(type) && PLAIN_READERS[type.name];
  if (readPlain) return readPlain;
  return context.scope.compile(`function read(r, depth) {
    if (depth > ${MAX_MESSAGE_DEPTH}) giveUp();
    const { scanner, scratch } = r;
    ${declareLocals(type)}
    ${readBody(type, context)}
    ${returnObject(type, context)}
  }`);
}

function throughBinary(type: Type, { loaded, options, copyOf }: DirectContext): Read {
  const copy = copyOf(type);
  return ({ scanner, scratch }, depth) => {
    scanner.peek();
    const start = scanner.pos;
    skipValue(scanner, scratch);
    return loaded.decode(
      type,
      jsonToUnsortedBinary(scanner.bytes.subarray(start, scanner.pos), copy, options, depth),
      depth,
    );
  };
}

function readBody(type: Type, context: Context): string {
  const { form, fields: plans } = planOf(type);
  const fields = fieldsOf(type).map((field, i) => [field, plans[i] as FieldPlan] as const);
  if (form === "timestamp" || form === "duration") {
    const time = `v = ${form === "timestamp" ? "readTimestamp" : "readDuration"}(scanner, scratch);`;
    if (plainFormOf(type)?.read) return `${time} return new Date(v.seconds * 1000 + Math.floor(v.nanos / 1e6));`;
    return `${time} f1 = new util.Long(v.seconds, Math.floor(v.seconds / 2 ** 32), false); f2 = v.nanos | 0;`;
  }
  if (form === "fieldMask") return 'v = readFieldMask(scanner, scratch); if (v) f1 = v.split(",");';
  if (form === "any") {
    const packed = `${context.scope.add(throughBinary(type, context.direct))}(r, depth)`;
    return `v = scanner.pos;
      if (scanner.open(${OPEN_BRACE}, ${CLOSE_BRACE})) { scanner.pos = v; scanner.level--; return ${packed}; }`;
  }
  if (form === "single") return fields.map(([field, plan]) => readField(field, plan, context)).join("");
  if (form === "value") {
    const kinds = fields.map(([field, plan]) => `case ${field.id}: ${readField(field, plan, context)} break;`);
    return `switch (kindOfValue(scanner)) { ${kinds.join("\n")} }`;
  }

  // Each field has a bit in a local, `seen<n>`, since no key may occur twice.
  const cases = fields.map(([field, plan], i) => {
    const [seen, bit] = [`seen${i >> 5}`, 1 << i];
    const skipNull = plan.holdsNull && plan.shape === "single" ? "" : "if (scanner.takeNull()) continue;";
    return `case ${i}: if (${seen} & ${bit}) giveUp(); ${seen} |= ${bit}; ${skipNull} ${readField(field, plan, context)} continue;`;
  });
  const unknown = context.direct.options.ignoreUnknownFields ? "skipValue(scanner, scratch); continue;" : "giveUp();";
  return `let previous = plan.start ${fields.map((_, i) => (i % 32 === 0 ? `, seen${i >> 5} = 0` : "")).join("")};
    ${eachMember(OPEN_BRACE, CLOSE_BRACE)} {
      const key = readKey(scanner, scratch, plan, previous);
      if (key === undefined) { ${unknown} }
      previous = key;
      switch (key.field.index) { ${cases.join("\n")} }
    }`;
}

function eachMember(opening: number, closing: number): string {
  return `for (let more = scanner.open(${opening}, ${closing}); more; more = scanner.more(${closing}))`;
}

function readField(field: Field, plan: FieldPlan, context: Context): string {
  const local = `f${field.id}`;
  // A map is made at its first key, but must stay absent if all its entries are skipped.
  const skips = context.direct.options.ignoreUnknownFields && !field.map && !plan.holdsNull;
  const ifUnknown = plan.kind === "enum" ? `if (v === undefined) ${skips ? "continue" : "giveUp()"};` : "";
  const value = `v = ${readValue(field, plan, context)}; ${ifUnknown}`;
  if (field.repeated) {
    return `${eachMember(OPEN_BRACKET, CLOSE_BRACKET)} { ${value} ${append(field, context)} }`;
  }
  if (field.map) {
    const { keyKind } = plan;
    const isInteger = keyKind.endsWith("32");
    return `${eachMember(OPEN_BRACE, CLOSE_BRACE)} {
      const key = ${isInteger ? `r.newIntegerKey(${local} ??= {}, "${keyKind}")` : `r.newKey(${local} ??= {})`};
      ${isInteger || keyKind === "string" ? "" : `if (!${plainKeyPattern(keyKind)}.test(key)) giveUp();`}
      ${value} ${store(field, context)}
    }`;
  }
  const oneof = field.partOf && oneofLocal(field);
  return `${value} ${local} = v; ${oneof ? `${oneof} = ${oneof} === undefined ? ${field.id} : giveUp();` : ""}`;
}

function readValue({ resolvedType, long }: Field, plan: FieldPlan, { scope, options, readerOf }: Context): string {
  const { kind } = plan;
  if (resolvedType instanceof protobuf.Type) return `${scope.add(readerOf(resolvedType))}.run(r, depth + 1)`;
  if (resolvedType) return `readEnum(scanner, scratch, ${scope.add(plan)})`;
  if (long) return `r.${options.longs === String ? "longOrDigits" : "long"}("${kind}", ${isUnsigned(kind)})`;
  if (kind === "string" || kind === "bytes") return `r.${kind}()`;
  if (kind === "bool") return "scanner.boolean()";
  if (kind === "double" || kind === "float") return `readFloatingPoint(scanner, scratch, "${kind}")`;
  return `readInt32(scanner, scratch, "${kind}")${isUnsigned(kind) ? " >>> 0" : ""}`;
}
