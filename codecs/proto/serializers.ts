import type { IConversionOptions, Type } from "protobufjs";
import { asBuffer } from "../../common/bytes.js";
import type { MessageDefinition } from "./definitions.js";
import { readersFor } from "./generate-reader.js";
import { writerOf } from "./generate-writer.js";
import { decodeWithLibrary, encodeWithLibrary, isWrapped } from "./library.js";
import { type Loaded, origins } from "./origin.js";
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
  const loaded: Loaded = {
    options,
    isWrapped,
    encode(type, message, depth) {
      try {
        return Writer.collect((writer) => writerOf(type).run(writer, message, depth));
      } catch {
        return encodeWithLibrary(type, message, depth);
      }
    },
    decode(type, bytes, depth) {
      // `bytes` fields are views of the input, and must be Buffers whichever decompressor it came from.
      const buffer = asBuffer(bytes);
      try {
        return readerOf(type).run(new Reader(buffer), buffer.length, depth, -1);
      } catch {
        return decodeWithLibrary(type, buffer, options, depth);
      }
    },
  };

  return (type) => {
    function toBinary(message: object): Buffer {
      if (Array.isArray(message) && !plainFormOf(type)?.accepts(message)) {
        throw new TypeError(`${type.fullName}: object expected, but got an array`);
      }
      // proto-loader takes anything, even `null`, for a message with no fields, such as `Empty`.
      return loaded.encode(
        type,
        type.fieldsArray.length === 0 && Object(message) !== message ? {} : message,
        0,
      ) as Buffer;
    }
    const fromBinary = (bytes: Uint8Array): object => loaded.decode(type, bytes, 0);
    origins.set(toBinary, { type, loaded }).set(fromBinary, { type, loaded });
    return { toBinary, fromBinary };
  };
}
