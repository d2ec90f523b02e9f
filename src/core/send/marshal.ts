import { type Codec, codecFailure, ownSerializers } from "../contracts/codec.js";
import { EncodingError, quote, Status } from "../contracts/errors.js";
import { describeType, knownToDiffer, type MessageType } from "../contracts/message-type.js";
import { PreparedMsg } from "../prepare/prepared-msg.js";
import { expectBytes } from "../runtime/bytes.js";
import { clock, since } from "../runtime/runtime.js";
import { Flag, frameOf } from "../wire/frame.js";
import type { SendConfig } from "./config.js";
import type { Marshalled } from "./marshalled.js";
import { originalOf } from "./uncompressed.js";

/** Takes a message, a `PreparedMsg`, or either under `uncompressed`. Afterwards the caller may change the message. */
export function marshal(value: unknown, { type, codec: wanted, runtime }: SendConfig): Marshalled {
  if (value instanceof PreparedMsg) return checkType(PreparedMsg.marshalledOf(value), type);
  const message = originalOf(value);
  // A serializer would find no fields in a promise, and send an empty message.
  if (message instanceof Promise) {
    throw new EncodingError(Status.INTERNAL, `A promise was passed as ${describeType(type)}; await it first`);
  }
  // Stop at the binary form if a worker can convert the rest of the way.
  const codec = wanted.binaryForm?.worker ? ownSerializers : wanted;
  const start = clock(runtime);
  try {
    const frame = frameOf(Flag.PLAIN, expectBytes(codec.marshal(message, type)));
    const mayCompress = Object.is(message, value);
    return { frame, codec, type, mayCompress, cache: undefined, marshalMillis: since(start) };
  } catch (error) {
    throw codecFailure(error, "marshal", wanted, type);
  }
}

/** Takes bytes that `codec` would have made. They are copied, and not checked. */
export function marshalledFrom(bytes: Uint8Array, codec: Codec, type: MessageType): Marshalled {
  const frame = frameOf(Flag.PLAIN, expectBytes(bytes));
  return { frame, codec, type, mayCompress: true, cache: undefined, marshalMillis: 0 };
}

function checkType(prepared: Marshalled, type: MessageType): Marshalled {
  if (!knownToDiffer(prepared.type, type)) return prepared;
  const [own, wanted] = [quote(prepared.type.typeName), quote(type.typeName)];
  const details = `A PreparedMsg of type ${own} was sent as ${describeType(type)}, which is ${wanted}`;
  throw new EncodingError(Status.INTERNAL, details);
}
