import type { IConversionOptions, Type } from "protobufjs";
import { asBuffer } from "../../common/bytes.js";
import type { MessageDefinition } from "./definitions.js";
import { readersFor } from "./generate-reader.js";
import { writerOf } from "./generate-writer.js";
import { decodeWithLibrary, encodeWithLibrary } from "./library.js";
import { Reader } from "./reader.js";
import { Writer } from "./writer.js";

/** A type's two conversions between plain objects and bytes. */
export type Serializers = Pick<MessageDefinition, "toBinary" | "fromBinary">;

/** Taken while in use, since a getter in a message may serialize another. */
let idleWriter: Writer | undefined;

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
      toBinary(message) {
        if (Array.isArray(message)) throw new TypeError(`${type.fullName}: object expected, but got an array`);
        const writer = idleWriter ?? new Writer();
        idleWriter = undefined;
        try {
          writing.run(writer, message, 0);
          return writer.copy() as Buffer;
        } catch {
          return encodeWithLibrary(type, message, 0);
        } finally {
          idleWriter = writer.reset();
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
