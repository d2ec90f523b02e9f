/** The gRPC status codes that the encoding layer produces. */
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

/** The error for a payload that expands past `maxBytes`. */
export function tooLarge(encoding: string, maxBytes: number): EncodingError {
  return new EncodingError(
    Status.RESOURCE_EXHAUSTED,
    `Received a ${encoding} message that decompresses to more than the limit of ${maxBytes} bytes; ` +
      "raise grpc.max_receive_message_length to accept it",
  );
}

/** Passes an `EncodingError` through, and wraps anything else as INTERNAL with `details`. */
export function asEncodingError(error: unknown, details: string): EncodingError {
  return isEncodingError(error) ? error : new EncodingError(Status.INTERNAL, details, { cause: error });
}

/** Goes by name, since a plug-in may bring its own copy of this package. */
export function isEncodingError(error: unknown): error is EncodingError {
  return error instanceof Error && error.name === "EncodingError";
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  try {
    return error instanceof Error ? error.message : String(error);
  } catch {
    return "unknown error";
  }
}

const MAX_QUOTED_LENGTH = 80;

/** Quotes a user's or peer's text as short, printable ASCII, safe in a status, a header or a terminal. */
export function quote(value: unknown): string {
  const text = typeof value === "string" ? value : messageOf(value);
  const short = text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}...` : text;
  return JSON.stringify(short).replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
