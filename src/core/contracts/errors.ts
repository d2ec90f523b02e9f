import { messageOf } from "../../../common/error-text.js";

/** The gRPC status codes that the encoding layer produces: https://grpc.io/docs/guides/status-codes/ */
export const Status = {
  CANCELLED: 1,
  DEADLINE_EXCEEDED: 4,
  RESOURCE_EXHAUSTED: 8,
  FAILED_PRECONDITION: 9,
  UNIMPLEMENTED: 12,
  INTERNAL: 13,
} as const;

/** A failure to encode or decode. Codecs and compressors throw it to choose the status of the call. */
export class EncodingError extends Error {
  override readonly name = "EncodingError";
  /** The numeric gRPC status. */
  readonly code: number;
  /** The part of `message` that a peer may be sent. It leaves out the cause, which may quote a message's contents. */
  readonly details: string;

  constructor(code: number, details: string, options?: { cause?: unknown }) {
    super(options?.cause === undefined ? details : `${details}: ${messageOf(options.cause)}`, options);
    this.code = code;
    this.details = details;
  }
}

const MARK = Symbol.for("grpc-encoding.EncodingError");
Object.defineProperty(EncodingError.prototype, MARK, { value: true });

/** The error for a payload that expands past `maxBytes`. */
export function tooLarge(encoding: string, maxBytes: number): EncodingError {
  return new EncodingError(
    Status.RESOURCE_EXHAUSTED,
    `Received message that decompresses to a size larger than ${maxBytes} bytes under ${encoding}; ` +
      "raise grpc.max_receive_message_length to accept it",
  );
}

/** Passes an `EncodingError` through, and wraps anything else as INTERNAL with `details`. */
export function asEncodingError(error: unknown, details: string): EncodingError {
  return isEncodingError(error) ? error : new EncodingError(Status.INTERNAL, details, { cause: error });
}

/** Whether `error` is an `EncodingError` from any copy of this package that marks its errors. */
export function isMarkedError(error: unknown): error is EncodingError {
  return typeof error === "object" && error !== null && MARK in error;
}

/**
 * Whether `error` is an `EncodingError`. An unmarked error of the same shape counts too, since a plug-in may bring an
 * older copy of this package.
 */
export function isEncodingError(error: unknown): error is EncodingError {
  if (isMarkedError(error)) return true;
  const { name, code, details } = (error ?? {}) as Partial<EncodingError>;
  return name === "EncodingError" && typeof code === "number" && typeof details === "string";
}
