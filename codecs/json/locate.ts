import protobuf, { type Field, type Type } from "protobufjs/light.js";
import { messageOf } from "../../common/error-text.js";
import { errorAt } from "./path.js";

/** The search gives up after this many values, since a peer may be trying to waste time. */
const MAX_VISITS = 100_000;

/** The well-known types, whose JSON is not an object of their fields. */
const SPECIAL_FORM = /^\.google\.protobuf\.(Any|Duration|FieldMask|Struct|Timestamp|\w*Value)$/;

/**
 * protobufjs says what is wrong with a message, but not where. This finds the path by giving `convert` one value at a
 * time, alone in its message. A fault of no single value, such as two members of a oneof, gets no path.
 */
export function locate(
  error: unknown,
  type: Type,
  message: unknown,
  convert: (type: Type, fields: object) => void,
): Error {
  const path: (string | number)[] = [];
  let visits = 0;

  function visitMessage(owner: Type, fields: object): void {
    for (const [key, value] of Object.entries(fields)) {
      if (visits > MAX_VISITS) return;
      path.push(key);
      visitField(owner, key, value);
      path.pop();
    }
  }

  function visitField(owner: Type, key: string, value: unknown): void {
    const field = owner.fieldsArray.find((candidate: Field) => spellingsOf(candidate).includes(key));
    const isCollection = field?.repeated ? Array.isArray(value) : field?.map && isRecord(value);
    if (!isCollection) {
      visitValue(field?.repeated || field?.map ? undefined : field, value, () => convert(owner, { [key]: value }));
      return;
    }
    for (const [step, member] of Array.isArray(value) ? value.entries() : Object.entries(value as object)) {
      if (visits > MAX_VISITS) return;
      path.push(step);
      visitValue(field, member, () => convert(owner, { [key]: field?.map ? { [step]: member } : [member] }));
      path.pop();
    }
  }

  function visitValue(field: Field | undefined, value: unknown, convertAlone: () => void): void {
    visits++;
    const nested = field?.resolvedType;
    if (nested instanceof protobuf.Type && hasFields(nested, value)) visitMessage(nested, value);
    else convertAlone();
  }

  try {
    if (hasFields(type, message)) visitMessage(type, message);
  } catch (found) {
    return errorAt(path, messageOf(found).replace(/^\.[\w.]+: /, ""));
  }
  return errorAt([], messageOf(error).replace(/^\./, ""));
}

/** The keys under which ProtoJSON may hold a field. */
export function spellingsOf({ name, jsonName, protoName, declaringField: extension }: Field): string[] {
  if (!extension) return [name, jsonName, protoName];
  return [name, `[${extension.fullName.slice(1).replace(/[^.]+$/, extension.protoName)}]`];
}

function hasFields(type: Type, value: unknown): value is object {
  return isRecord(value) && !SPECIAL_FORM.test(type.fullName);
}

function isRecord(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
