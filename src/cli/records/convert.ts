import { isUtf8 } from "node:buffer";
import protobuf, { type Type } from "protobufjs/light.js";
import { plainJson } from "../../../codecs/json/index.js";
import { errorAt, type Path } from "../../../codecs/json/tooling.js";
import { fullNameOf } from "../../../codecs/proto/tooling.js";
import { messageOf } from "../../../common/error-text.js";
import { type Payload, TextError } from "../input/entry.js";
import { compactJson, offsetOfField } from "../input/json-text.js";
import type { InputDiagnostics } from "./diagnostics.js";
import { normalize } from "./normalize.js";
import { exactIntegers, plainNumber } from "./numbers.js";
import { NO_TYPE, type Schema } from "./schema.js";

const IGNORE_HINT = "; check --type, or pass --ignore-unknown-fields";
const plain = plainJson();

/**
 * Checks a record, and returns the message that a call would send for it. With a schema, a JSON record becomes binary.
 * Without a schema, it stays JSON. A binary record is never changed. An error names the field that is at fault.
 */
export function toMessage(
  { isJson, bytes }: Payload,
  schema: Schema | undefined,
  diagnostics: InputDiagnostics,
): Payload {
  if (isJson && schema) return { isJson: false, bytes: fromJson(textOf(bytes), schema, diagnostics) };
  if (isJson) return { isJson, bytes: compact(textOf(bytes)) };
  if (schema) checkBinary(bytes, schema, diagnostics);
  return { isJson, bytes };
}

function textOf(bytes: Uint8Array): string {
  const text = new TextDecoder().decode(bytes);
  if (isUtf8(bytes)) return text;
  throw new TextError("the text is not valid UTF-8; save the file as UTF-8", text, text.indexOf("\ufffd"));
}

function compact(text: string): Uint8Array {
  const json = Buffer.from(compactJson(text, plainNumber));
  try {
    plain.unmarshal(json, NO_TYPE);
    return json;
  } catch (error) {
    throw fieldError(text, messageOf((error as Error).cause));
  }
}

function fromJson(text: string, schema: Schema, diagnostics: InputDiagnostics): Uint8Array {
  const exact = compactJson(text, exactIntegers(schema.type, text));
  let json: Uint8Array | undefined;
  try {
    json = Buffer.from(normalize(exact, schema, diagnostics));
    const binary = schema.fromJson(json, schema.ignoreUnknownFields);
    // The codec may keep the order of the JSON's keys, but a call sends fields in the order of their numbers.
    return schema.type.encode(schema.type.decode(binary)).finish();
  } catch (error) {
    const hint =
      json && isIgnorable(json, schema) ? [IGNORE_HINT, diagnostics.unwrapping].filter(Boolean).join("; ") : "";
    throw fieldError(text, messageOf(error) + hint);
  }
}

function isIgnorable(json: Uint8Array, schema: Schema): boolean {
  try {
    schema.fromJson(json, true);
    return true;
  } catch {
    return false;
  }
}

function fieldError(text: string, problem: string): TextError {
  return new TextError(problem, text, /[\r\n]/.test(text) ? offsetOfField(text, problem) : 0);
}

/** Almost any message decodes as almost any type, so unknown fields are the sign of a wrong `--type`. */
function checkBinary(bytes: Uint8Array, schema: Schema, diagnostics: InputDiagnostics): void {
  const reader = protobuf.Reader.create(bytes);
  reader.discardUnknown = false;
  let message: object;
  try {
    message = schema.type.decode(reader);
  } catch (error) {
    throw new Error(`it is not a binary ${fullNameOf(schema.type)} (${messageOf(error)}); check the file and --type`);
  }
  visit(schema.type, message, []);
  schema.toJson(bytes);

  function visit(type: Type, fields: object, path: Path): void {
    for (const unknown of (fields as { $unknowns?: Uint8Array[] }).$unknowns ?? []) {
      if (!schema.ignoreUnknownFields) throw unknownField(type, unknown, path);
      diagnostics.noteUnknown(path);
    }
    for (const { name, protoName, repeated, map, resolvedType } of type.fieldsArray) {
      if (!Object.hasOwn(fields, name)) continue;
      const value = (fields as Record<string, object>)[name] as object;
      if (!(resolvedType instanceof protobuf.Type))
        diagnostics.knownValues += repeated || map ? Object.keys(value).length : 1;
      else if (!repeated && !map) visit(resolvedType, value, [...path, protoName]);
      else {
        for (const [key, member] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
          visit(resolvedType, member, [...path, protoName, key]);
        }
      }
    }
  }
}

function unknownField(type: Type, field: Uint8Array, path: Path): Error {
  const number = protobuf.Reader.create(field).uint32() >>> 3;
  const name = type.fieldsById[number]?.protoName;
  const problem = name
    ? `field ${number} holds what ${fullNameOf(type)}.${name} cannot`
    : `unknown field number ${number} of ${fullNameOf(type)}`;
  return new Error(errorAt(path, problem).message + IGNORE_HINT);
}
