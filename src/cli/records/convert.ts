import { isUtf8 } from "node:buffer";
import protobuf, { type Type } from "protobufjs/light.js";
import { plainJson } from "../../../codecs/json/index.js";
import { binaryToJson, encodeText, errorAt, jsonToBinary, type Path } from "../../../codecs/json/tooling.js";
import { fullNameOf } from "../../../codecs/proto/tooling.js";
import { messageOf } from "../../core/contracts/errors.js";
import type { MessageType } from "../../core/contracts/message-type.js";
import { type Payload, TextError } from "../input/entry.js";
import { compactJson, offsetOfField } from "../input/json-text.js";
import { exactIntegers, plainNumber } from "./numbers.js";
import type { Schema } from "./schema.js";

/** For the codecs that ask nothing of a type. */
export const NO_TYPE: MessageType = { toBinary: (bytes) => bytes as Uint8Array, fromBinary: (bytes) => bytes };

const IGNORE_HINT = "; check --type, or pass --ignore-unknown-fields";
const plain = plainJson();

/**
 * Checks a record, and gives the message that a call would send for it: binary if there is a schema, and otherwise in
 * the form that it has. Binary stays exactly as it is. Throws an error that names the field.
 */
export function toMessage({ isJson, bytes }: Payload, schema: Schema | undefined): Payload {
  if (isJson) return { isJson: !schema, bytes: schema ? fromProtoJson(textOf(bytes), schema) : compact(textOf(bytes)) };
  if (schema) checkBinary(bytes, schema);
  return { isJson, bytes };
}

function textOf(bytes: Uint8Array): string {
  const text = new TextDecoder().decode(bytes);
  if (isUtf8(bytes)) return text;
  throw new TextError("the text is not valid UTF-8; save the file as UTF-8", text, text.indexOf("\ufffd"));
}

function compact(text: string): Uint8Array {
  const json = encodeText(compactJson(text, plainNumber));
  try {
    plain.unmarshal(json, NO_TYPE);
    return json;
  } catch (error) {
    throw fieldError(text, messageOf((error as Error).cause));
  }
}

function fromProtoJson(text: string, { type, ignoreUnknownFields }: Schema): Uint8Array {
  const json = encodeText(compactJson(text, exactIntegers(type, text)));
  try {
    return jsonToBinary(json, type, { ignoreUnknownFields });
  } catch (error) {
    const problem = withOptionNames(error);
    const isIgnorable = /: unknown (field|enum value): "/.test(problem);
    throw fieldError(text, isIgnorable ? problem + IGNORE_HINT : problem);
  }
}

function fieldError(text: string, problem: string): TextError {
  return new TextError(problem, text, /[\r\n]/.test(text) ? offsetOfField(text, problem) : 0);
}

function withOptionNames(error: unknown): string {
  return messageOf(error).replace("to protoJson", "with --proto");
}

/** Almost any message decodes as almost any type, so unknown fields are the sign of a wrong `--type`. */
function checkBinary(bytes: Uint8Array, { type, ignoreUnknownFields }: Schema): void {
  const reader = protobuf.Reader.create(bytes);
  reader.discardUnknown = ignoreUnknownFields;
  let message: object;
  try {
    message = type.decode(reader);
  } catch (error) {
    throw new Error(`it is not a binary ${fullNameOf(type)} (${messageOf(error)}); check the file and --type`);
  }
  refuseUnknown(type, message, []);
  try {
    binaryToJson(bytes, type);
  } catch (error) {
    throw new Error(withOptionNames(error));
  }
}

function refuseUnknown(type: Type, message: object, path: Path): void {
  const { $unknowns: [unknown] = [] } = message as { $unknowns?: Uint8Array[] };
  if (unknown) {
    const number = protobuf.Reader.create(unknown).uint32() >>> 3;
    const name = type.fieldsById[number]?.protoName;
    const problem = name
      ? `field ${number} holds what ${fullNameOf(type)}.${name} cannot`
      : `unknown field number ${number} of ${fullNameOf(type)}`;
    throw new Error(errorAt(path, problem).message + IGNORE_HINT);
  }
  for (const { name, protoName, repeated, map, resolvedType } of type.fieldsArray) {
    const value = (message as Record<string, object | null>)[name];
    if (!(value && resolvedType instanceof protobuf.Type)) continue;
    if (!repeated && !map) refuseUnknown(resolvedType, value, [...path, protoName]);
    else {
      for (const [key, member] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
        refuseUnknown(resolvedType, member, [...path, protoName, key]);
      }
    }
  }
}
