import type { IConversionOptions, Type } from "protobufjs";
import { asBuffer } from "../../common/bytes.js";
import type { MessageDefinition } from "./definitions.js";
import { readersFor } from "./generate-reader.js";
import { writerOf } from "./generate-writer.js";
import { decodeWithLibrary, encodeWithLibrary } from "./library.js";
import { plainFormOf } from "./plain-forms.js";
import { Reader } from "./reader.js";
import { Writer } from "./writer.js";

/** A type's two conversions between plain objects and bytes. */
export type Serializers = Pick<MessageDefinition, "toBinary" | "fromBinary">;

/**
 * Makes serializers with the results of protobufjs's `fromObject` then `encode`, and `decode` then `toObject`, without
 * the copy in between. Generated code does the usual cases, and protobufjs the rest, so every error is its own.
 */
export function serializersFor(options: IConversionOptions): (type: Type) => Serializers {
  const readerOf = readersFor(options);
  return (type) => {
    const writing = writerOf(type);
    const reading = readerOf(type);
    return {
      toBinary(given) {
        if (Array.isArray(given) && !plainFormOf(type)?.accepts(given)) {
          throw new TypeError(`${type.fullName}: object expected, but got an array`);
        }
        // proto-loader takes nothing at all for a message with no fields, such as `Empty`.
        const message = given == null && type.fieldsArray.length === 0 ? {} : given;
        try {
          return Writer.collect((writer) => writing.run(writer, message, 0)) as Buffer;
        } catch {
          return encodeWithLibrary(type, message, 0);
        }
      },
      fromBinary(bytes) {
        // `bytes` fields are views of the input, and must be Buffers whichever decompressor it came from.
        const buffer = asBuffer(bytes);
        try {
          return reading.run(new Reader(buffer), buffer.length, 0, -1);
        } catch {
          return decodeWithLibrary(type, buffer, options, 0);
        }
      },
    };
  };
}
