/**
 * Under `structs: Object`, a request or reply of the type `Value` may be a plain value that grpc-js takes for no
 * message at all. `null` ends a stream and does not count as a reply, and a server drops a single request that is
 * falsy. Such a value is therefore delivered as a `Value` message.
 */

import type { Field } from "protobufjs";
import type { MessageDefinition } from "./definitions.js";
import { holdsNull } from "./plain-forms.js";

/** The field of `Value` for each type of falsy value. */
const KIND_NUMBERS: Record<string, number> = { object: 1, number: 2, string: 3, boolean: 4 };

/** The deserializer for the messages of a method. */
export function deserializerOf(
  { schema, fromBinary }: MessageDefinition,
  isSingleRequest: boolean,
): MessageDefinition["fromBinary"] {
  if (!holdsNull(schema)) return fromBinary;
  return (bytes) => {
    const value = fromBinary(bytes);
    if (isSingleRequest ? value : value !== null) return value;
    const kind = schema.fieldsById[KIND_NUMBERS[typeof value] as number] as Field;
    const message = schema.create({ [kind.name]: value ?? 0 });
    const plain = { value: () => value };
    return Object.defineProperties(message, { valueOf: plain, toJSON: plain });
  };
}
