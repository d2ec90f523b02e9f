/**
 * Under `structs: Object`, a method's own `Value` may be one that grpc-js takes for no message: `null` ends a stream and
 * is no reply, and a server drops a single request that is falsy. Such a value stays a `Value` message.
 */

import type { MessageDefinition } from "./definitions.js";
import { holdsNull } from "./plain-forms.js";

/** The deserializer for the messages of a method. */
export function deserializerOf(
  { schema, fromBinary, toBinary }: MessageDefinition,
  isSingleRequest: boolean,
): MessageDefinition["fromBinary"] {
  if (!holdsNull(schema)) return fromBinary;
  return (bytes) => {
    const value = fromBinary(bytes);
    if (isSingleRequest ? value : value !== null) return value;
    const plain = { value: () => value };
    const message = schema.decode(value === null ? toBinary(value) : bytes);
    return Object.defineProperties(message, { valueOf: plain, toJSON: plain });
  };
}
