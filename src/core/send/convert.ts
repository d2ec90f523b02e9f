/** Turns a marshalled message into the bytes of another codec. */

import { expectBytes, isBytes } from "../../../common/bytes.js";
import { quote } from "../../../common/error-text.js";
import { type Codec, codecFailure } from "../contracts/codec.js";
import { EncodingError, Status } from "../contracts/errors.js";
import type { MessageType } from "../contracts/message-type.js";
import { andThen, type MaybePromise, orElse } from "../runtime/maybe-promise.js";
import { Flag, frameOf, payloadOf } from "../wire/frame.js";
import type { EncodeContext, SendConfig } from "./config.js";
import { type Marshalled, readBack } from "./marshalled.js";

/**
 * The size from which a worker converts a message. It is low, since converting costs several times as much per byte as
 * compressing.
 */
const OFFLOAD_BYTES = 4 * 1024;

/** Returns the message as an uncompressed frame of the config's codec. A worker converts a large message. */
export function convert(message: Marshalled, config: SendConfig, context: EncodeContext): MaybePromise<Uint8Array> {
  const { codec, type, runtime } = config;
  if (hasBytesOf(message, codec)) return message.frame;
  return orElse(
    () => {
      const binary = binaryOf(message);
      const isLarge = binary && Math.max(binary.length, context.batchBytes) >= OFFLOAD_BYTES;
      const recipe = isLarge ? codec.binaryForm?.worker?.(type) : undefined;
      const offloaded =
        binary && recipe && runtime.workers.run(recipe, { kind: "convert" }, binary, context.cancellation);
      return andThen(offloaded, (bytes) => frameOf(Flag.PLAIN, bytes ?? translate(message, binary, codec, type)));
    },
    (error) => {
      throw codecFailure(error, "marshal", codec, type);
    },
  );
}

/** Like `convert`, but always on the calling thread. */
export function convertInline(message: Marshalled, { codec, type }: SendConfig): Uint8Array {
  if (hasBytesOf(message, codec)) return message.frame;
  return frameOf(Flag.PLAIN, translate(message, binaryOf(message), codec, type));
}

function hasBytesOf({ codec: own }: Marshalled, codec: Codec): boolean {
  return own === codec || (own.binaryForm !== undefined && own.binaryForm === codec.binaryForm);
}

function binaryOf({ frame, codec, type }: Marshalled): Uint8Array | undefined {
  return codec.binaryForm?.decode(payloadOf(frame), type);
}

/**
 * Converts through the binary form if the source has one, since that loses nothing. Otherwise it unmarshals the message
 * and marshals it again.
 */
function translate(source: Marshalled, binary: Uint8Array | undefined, codec: Codec, type: MessageType): Uint8Array {
  if (binary)
    return expectBytes(codec.binaryForm?.encode(binary, type) ?? codec.marshal(type.fromBinary(binary), type));
  const message = readBack(source);
  if (!isBytes(message) || !codec.binaryForm) return expectBytes(codec.marshal(message, type));
  // The message is opaque bytes, whose format only the codec's name tells. A serializer would take them for an empty
  // message.
  if (source.codec.name.toLowerCase() === codec.name.toLowerCase()) return message;
  throw new EncodingError(
    Status.INTERNAL,
    `Bytes prepared with the codec ${quote(source.codec.name)} cannot be sent as ${quote(codec.name)}`,
  );
}
