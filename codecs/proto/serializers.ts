import type { IConversionOptions, Type } from "protobufjs";
import type { MessageDefinition } from "./definitions.js";
import { encodeWithLibrary } from "./library.js";

/** Converts between plain objects and bytes, as `fromObject` with `encode` and `decode` with `toObject` do. */
export function serializersOf(
  type: Type,
  options: IConversionOptions,
): Pick<MessageDefinition, "toBinary" | "fromBinary"> {
  return {
    toBinary(message) {
      if (Array.isArray(message)) throw new TypeError(`${type.fullName}: object expected, but got an array`);
      return encodeWithLibrary(type, message, 0) as Buffer;
    },
    fromBinary: (bytes) => type.toObject(type.decode(bytes), options),
  };
}
