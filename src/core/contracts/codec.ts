import { describeType, quote } from "../../../common/error-text.js";
import { asEncodingError, EncodingError, isMarkedError, Status } from "./errors.js";
import type { MessageType } from "./message-type.js";
import type { WorkerRecipe } from "./worker-recipe.js";

/**
 * Turns messages into bytes and back. Both methods are synchronous, run on the calling thread, and throw to fail the
 * call. One instance serves every call.
 */
export interface Codec {
  /** The content subtype, as in `application/grpc+<name>`. It must be an HTTP token, and its case is ignored. */
  readonly name: string;
  /**
   * Turns a message into bytes. The caller copies the result at once, so it may be a view of the message or of a buffer
   * that the codec reuses.
   */
  marshal<T>(message: T, type: MessageType<T>): Uint8Array;
  /** Turns untrusted bytes into a message. The caller never reuses `bytes`, so the message may keep views of them. */
  unmarshal<T>(bytes: Uint8Array, type: MessageType<T>): T;
  /** Present if the codec's bytes can be computed from protobuf's binary form alone. */
  readonly binaryForm?: BinaryForm;
}

/** Converts between protobuf's binary form and a codec's bytes, without building the application's objects. */
export interface BinaryForm {
  /** `encode(type.toBinary(message), type)` gives the same bytes as `marshal(message, type)`. */
  encode(binary: Uint8Array, type: MessageType): Uint8Array;
  /** The inverse of `encode`. */
  decode(bytes: Uint8Array, type: MessageType): Uint8Array;
  /**
   * Says how a worker rebuilds `encode` for one type: the recipe's export returns `(binary) => bytes`. If this method
   * exists, the calling thread runs `type.toBinary` instead of `marshal`.
   */
  worker?(type: MessageType): WorkerRecipe;
  /**
   * Says how a worker rebuilds `decode` for one type: the recipe's export returns `(bytes) => binary`. If this method
   * exists, the calling thread reads a large message with `type.fromBinary` instead of `unmarshal`.
   */
  decodeWorker?(type: MessageType): WorkerRecipe;
  /**
   * Whether `marshal` and `unmarshal` cost little more than the serializers of `type`. If they do, streams use
   * `marshal`, and only very large incoming messages are left to a worker.
   */
  isDirect?(type: MessageType): boolean;
}

/** The codec that uses a type's own serializers. It serves the calls for which no codec is registered. */
export const ownSerializers: Codec = {
  name: "proto",
  marshal: (message, type) => type.toBinary(message),
  unmarshal: (bytes, type) => type.fromBinary(bytes),
  binaryForm: { encode: (binary) => binary, decode: (bytes) => bytes },
};

type Step = "marshal" | "unmarshal";

/**
 * The failure of a method's own serializer. Its `cause` is what the serializer would have thrown without this package.
 */
export class SerializerError extends EncodingError {
  readonly step: Step;

  constructor(step: Step, details: string, cause: unknown) {
    super(Status.INTERNAL, details, { cause });
    this.step = step;
  }
}

/**
 * Wraps whatever a codec threw. A method's own serializer is not a plug-in, so its errors do not choose the call's
 * status, even if they look like an `EncodingError`.
 */
export function codecFailure(error: unknown, step: Step, codec: Codec, type: MessageType): EncodingError {
  const details = `Failed to ${step} ${describeType(type)} as ${quote(codec.name)}`;
  const isFromSerializer = codec.name === ownSerializers.name && !isMarkedError(error);
  return isFromSerializer ? new SerializerError(step, details, error) : asEncodingError(error, details);
}
