import { expectBytes } from "../../../common/bytes.js";
import { describeType, quote } from "../../../common/error-text.js";
import { type Codec, codecFailure, ownSerializers } from "../contracts/codec.js";
import { EncodingError, Status } from "../contracts/errors.js";
import { knownToDiffer, type MessageType } from "../contracts/message-type.js";
import { PreparedMsg } from "../prepare/prepared-msg.js";
import { clock, since } from "../runtime/runtime.js";
import { Flag, frameOf } from "../wire/frame.js";
import type { SendConfig } from "./config.js";
import { type Marshalled, readBack } from "./marshalled.js";
import { originalOf } from "./uncompressed.js";

/**
 * Marshals a message or a `PreparedMsg`, either of which may be wrapped by `uncompressed`. Afterwards the caller may
 * change the message. `codec` makes the bytes. If it is not the config's codec, `convert` finishes the work later.
 */
export function marshal(
  value: unknown,
  { type, codec: wanted, runtime }: SendConfig,
  codec = firstCodec(wanted),
): Marshalled {
  const message = originalOf(value);
  const mayCompress = Object.is(message, value);
  const prepared = preparedOf(message, type);
  if (prepared) return mayCompress ? prepared : { ...prepared, mayCompress };
  const start = clock(runtime);
  try {
    const frame = frameOf(Flag.PLAIN, expectBytes(codec.marshal(message, type)));
    return { frame, codec, type, mayCompress, cache: undefined, marshalMillis: since(start) };
  } catch (error) {
    throw codecFailure(error, "marshal", wanted, type);
  }
}

/**
 * Like `marshal`, for the messages of a stream. If the codec's `isDirect` is true, a stream is fastest without a
 * worker, so the codec marshals at once.
 */
export function marshalForStream(value: unknown, config: SendConfig): Marshalled {
  const { codec, type } = config;
  return marshal(value, config, codec.binaryForm?.isDirect?.(type) ? codec : firstCodec(codec));
}

/** The codec to marshal with. Marshalling stops at the binary form if a worker can convert the rest of the way. */
function firstCodec(wanted: Codec): Codec {
  return wanted.binaryForm?.worker ? ownSerializers : wanted;
}

/** Takes bytes that `codec` would have made. They are copied, and not checked. */
export function marshalledFrom(bytes: Uint8Array, codec: Codec, type: MessageType): Marshalled {
  const frame = frameOf(Flag.PLAIN, expectBytes(bytes));
  return { frame, codec, type, mayCompress: true, cache: undefined, marshalMillis: 0 };
}

/**
 * Extracts the plain message from any value that `marshal` takes, for a serializer that knows nothing of this package.
 */
export function unwrap(value: unknown, type: MessageType): { message: unknown; mayCompress: boolean } {
  const original = originalOf(value);
  const prepared = preparedOf(original, type);
  const mayCompress = Object.is(original, value) && prepared?.mayCompress !== false;
  return { message: prepared ? readBack(prepared) : original, mayCompress };
}

/**
 * Returns the bytes of a `PreparedMsg`, or `undefined` for a plain message. Throws for a `PreparedMsg` of another type,
 * and for values that a serializer would take for an empty message.
 */
function preparedOf(message: unknown, type: MessageType): Marshalled | undefined {
  if (message instanceof PreparedMsg) {
    const prepared = PreparedMsg.marshalledOf(message);
    if (!knownToDiffer(prepared.type, type)) return prepared;
    const [own, wanted] = [quote(prepared.type.typeName), quote(type.typeName)];
    throw invalidMessage(`A PreparedMsg of type ${own} was sent as ${describeType(type)}, which is ${wanted}`);
  }
  // Under Jest, Node's own promises are not instances of the sandbox's Promise.
  if (typeof (message as Partial<PromiseLike<unknown>> | undefined)?.then === "function") {
    throw invalidMessage(`A promise was passed as ${describeType(type)}; await it first`);
  }
  if (typeof (message as Partial<PreparedMsg> | undefined)?.asMessage !== "function" || !("frame" in Object(message))) {
    return undefined;
  }
  throw invalidMessage(
    `A PreparedMsg from another copy of grpc-encoding was passed as ${describeType(type)}; ` +
      'prepare it with encoderOf(call), or run "npm dedupe"',
  );
}

function invalidMessage(details: string): EncodingError {
  return new EncodingError(Status.INTERNAL, details);
}
