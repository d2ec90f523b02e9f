import { describeType, quote } from "../../../common/error-text.js";
import { asEncodingError, EncodingError, isMarkedError, Status } from "./errors.js";
import type { MessageType } from "./message-type.js";
import type { WorkerRecipe } from "./worker-recipe.js";

/**
 * Turns messages into bytes and back. Both methods are synchronous, run on the calling thread, and throw to fail the
 * call. One instance serves every call.
 */
export interface Codec {
  /** The content subtype: `application/grpc+<name>`. An HTTP token, in any case. */
  readonly name: string;
  /** The result is copied at once, so it may be a view of the message or of a buffer that the codec reuses. */
  marshal<T>(message: T, type: MessageType<T>): Uint8Array;
  /** `bytes` are untrusted. They are never reused, so the result may keep views of them. */
  unmarshal<T>(bytes: Uint8Array, type: MessageType<T>): T;
  /** Present if the codec's bytes are a function of protobuf's binary form. */
  readonly binaryForm?: BinaryForm;
}

/** Converts between protobuf's binary form and a codec's bytes, without building the application's objects. */
export interface BinaryForm {
  /** `encode(type.toBinary(message), type)` gives the same bytes as `marshal(message, type)`. */
  encode(binary: Uint8Array, type: MessageType): Uint8Array;
  /** The inverse of `encode`. */
  decode(bytes: Uint8Array, type: MessageType): Uint8Array;
  /**
   * How a worker rebuilds `encode` for one type: the recipe's export returns `(binary) => bytes`. With it, the calling
   * thread runs `type.toBinary` in place of `marshal`.
   */
  worker?(type: MessageType): WorkerRecipe;
  /**
   * The same for `decode`: the recipe's export returns `(bytes) => binary`. With it, the calling thread reads a large
   * message with `type.fromBinary` in place of `unmarshal`.
   */
  decodeWorker?(type: MessageType): WorkerRecipe;
  /**
   * Whether `marshal` and `unmarshal` cost little more than the serializers of `type`. Streams then use `marshal`, and
   * only very large incoming messages are left to a worker.
   */
  isDirect?(type: MessageType): boolean;
}

/** The codec that uses a type's own serializers. It serves calls that name no codec that is registered. */
export const ownSerializers: Codec = {
  name: "proto",
  marshal: (message, type) => type.toBinary(message),
  unmarshal: (bytes, type) => type.fromBinary(bytes),
  binaryForm: { encode: (binary) => binary, decode: (bytes) => bytes },
};

type Step = "marshal" | "unmarshal";

/** A method's own serializer has thrown the `cause`, as it would have without this package. */
export class SerializerError extends EncodingError {
  readonly step: Step;

  constructor(step: Step, details: string, cause: unknown) {
    super(Status.INTERNAL, details, { cause });
    this.step = step;
  }
}

/** The error for whatever a codec threw. A serializer is no plug-in, so its errors choose no status, whatever their name. */
export function codecFailure(error: unknown, step: Step, codec: Codec, type: MessageType): EncodingError {
  const details = `Failed to ${step} ${describeType(type)} as ${quote(codec.name)}`;
  const isFromSerializer = codec.name === ownSerializers.name && !isMarkedError(error);
  return isFromSerializer ? new SerializerError(step, details, error) : asEncodingError(error, details);
}
