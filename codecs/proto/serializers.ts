import type { IConversionOptions, Type } from "protobufjs";
import { asBuffer } from "../../common/bytes.js";
import { serializerError } from "../path.js";
import { typeAt } from "./any.js";
import { type CanonicalOptions, canonical } from "./canonical.js";
import type { Generated } from "./codegen.js";
import type { MessageDefinition } from "./definitions.js";
import { type Read, readersFor } from "./generate-reader.js";
import { encodeWith, writerOf } from "./generate-writer.js";
import { type Loaded, origins } from "./origin.js";
import { plainFormOf } from "./plain-forms.js";
import { Reader } from "./reader.js";
import { pending, unknownKeyOf } from "./unknown-fields.js";
import { expected } from "./values.js";
import { wrapperOf } from "./wrappers.js";

/** A type's two conversions between plain objects and bytes. */
export type Serializers = Pick<MessageDefinition, "toBinary" | "fromBinary">;

/**
 * Makes serializers for the objects of protobufjs's `fromObject` and `toObject`. Generated code goes straight between
 * those objects and bytes, with no message of protobufjs in between.
 */
export function serializersFor(options: IConversionOptions): (type: Type) => Serializers {
  const readerOf = readersFor(options);
  const rewriting: CanonicalOptions = {
    packedType: options.json ? typeAt : undefined,
    keepsUnknown: (type) => unknownKeyOf(type) !== undefined,
  };

  function decode(type: Type, read: Generated<Read>, bytes: Uint8Array, depth: number): object {
    try {
      return decodeWith(read, bytes, depth);
    } catch {
      // If the bytes are malformed, `canonical` names the fault. Any other error is thrown again by the second attempt.
      return decodeWith(read, canonical(bytes, type, rewriting), depth);
    }
  }

  const loaded: Loaded = {
    options,
    isWrapped: (type) => wrapperOf(type) !== undefined,
    encode: (type, message, depth) => encodeWith(writerOf(type), message, depth),
    decode: (type, bytes, depth) => decode(type, readerOf(type), bytes, depth),
  };

  return (type) => {
    const [write, read] = [writerOf(type), readerOf(type)];
    // proto-loader takes anything, even `null`, for a message with no fields, such as `Empty`.
    const takesAnything = type.fieldsArray.length === 0;
    function toBinary(message: object): Buffer {
      try {
        if (Array.isArray(message) && !plainFormOf(type)?.accepts(message)) throw expected("object", message);
        return encodeWith(write, takesAnything && Object(message) !== message ? {} : message, 0) as Buffer;
      } catch (error) {
        throw serializerError(type.fullName, error);
      }
    }
    const fromBinary = (bytes: Uint8Array): object => decode(type, read, bytes, 0);
    origins.set(toBinary, { type, loaded }).set(fromBinary, { type, loaded });
    return { toBinary, fromBinary };
  };
}

function decodeWith(read: Generated<Read>, bytes: Uint8Array, depth: number): object {
  const firstUnknown = pending.pos;
  try {
    // `bytes` fields are views of the input, and must be Buffers whichever decompressor it came from.
    return read.run(new Reader(asBuffer(bytes)), bytes.length, depth, -1) as object;
  } catch (error) {
    pending.drop(firstUnknown);
    throw error;
  }
}
