import { allocate } from "../../../common/bytes.js";
import { EncodingError, Status } from "../contracts/errors.js";

/**
 * A frame is gRPC's Length-Prefixed-Message: a flag that is 1 if the payload is compressed, the payload's length in
 * four big-endian bytes, and the payload.
 * https://github.com/grpc/grpc/blob/master/doc/PROTOCOL-HTTP2.md#compressed-flag
 */
export const HEADER_BYTES = 5;

/** The largest length that a frame's header can hold. It serves as the limit when the user has set none. */
export const MAX_PAYLOAD_BYTES = 0xffff_ffff;

/** gRPC's default limit on a received message. */
export const DEFAULT_RECEIVE_LIMIT = 4 * 1024 * 1024;

export const Flag = { PLAIN: 0, COMPRESSED: 1 } as const;

/** Copies `payload` into a new frame. */
export function frameOf(flag: number, payload: Uint8Array): Uint8Array {
  const { length } = payload;
  const frame = allocate(HEADER_BYTES + length);
  frame[0] = flag;
  frame[1] = length >>> 24;
  frame[2] = length >>> 16;
  frame[3] = length >>> 8;
  frame[4] = length;
  frame.set(payload, HEADER_BYTES);
  return frame;
}

export function payloadOf(frame: Uint8Array): Uint8Array {
  return frame.subarray(HEADER_BYTES);
}

export function payloadSize(frame: Uint8Array): number {
  return frame.length - HEADER_BYTES;
}

/** The length in the header that starts at `offset`. */
export function declaredSize(bytes: Uint8Array, offset: number): number {
  let size = 0;
  for (let i = 1; i < HEADER_BYTES; i++) size = size * 256 + (bytes[offset + i] ?? 0);
  return size;
}

export function checkReceiveLimit(size: number, maxBytes: number): void {
  if (size <= maxBytes) return;
  throw new EncodingError(
    Status.RESOURCE_EXHAUSTED,
    `Received message larger than max (${size} vs ${maxBytes}); raise grpc.max_receive_message_length to accept it`,
  );
}

export function truncatedFrame(): EncodingError {
  return new EncodingError(Status.INTERNAL, "The stream ended inside a message, which is truncated");
}

/** When a frame arrives in parts, its buffer grows to this multiple of the bytes received so far. */
const GROWTH = 8;

/** Cuts a byte stream into frames. Its memory follows the bytes that have arrived, not the length in a header. */
export class FrameReader {
  readonly #maxBytes: number;
  readonly #onFrame: (frame: Uint8Array) => void;
  /**
   * Holds the parts of an incomplete frame. They are copied, since a peer can make each part tiny, and a view would
   * keep its whole chunk alive.
   */
  #buffer: Uint8Array = new Uint8Array(0);
  #held = 0;
  /** The size of the header until that is complete, and then the size of the whole frame. */
  #wanted = HEADER_BYTES;

  constructor(maxBytes: number, onFrame: (frame: Uint8Array) => void) {
    this.#maxBytes = maxBytes;
    this.#onFrame = onFrame;
  }

  /**
   * Passes on each frame that `chunk` completes, possibly as a view of `chunk`. Throws as soon as a header declares a
   * size over the limit.
   */
  push(chunk: Uint8Array): void {
    let offset = 0;
    while (offset < chunk.length) {
      if (this.#held === 0 && chunk.length - offset >= HEADER_BYTES) this.#wanted = this.#frameSize(chunk, offset);
      const part = chunk.subarray(offset, offset + this.#wanted - this.#held);
      offset += part.length;
      if (part.length === this.#wanted) this.#finish(part);
      else this.#hold(part);
    }
  }

  /** Throws if the stream stopped inside a frame. */
  end(): void {
    if (this.#held > 0) throw truncatedFrame();
  }

  #hold(part: Uint8Array): void {
    const held = this.#held + part.length;
    if (held > this.#buffer.length) {
      const grown = allocate(Math.min(held * GROWTH, this.#wanted));
      grown.set(this.#buffer.subarray(0, this.#held));
      this.#buffer = grown;
    }
    this.#buffer.set(part, this.#held);
    this.#held = held;
    if (held === HEADER_BYTES) this.#wanted = this.#frameSize(this.#buffer, 0);
    if (held < this.#wanted) return;
    const frame = this.#buffer;
    this.#buffer = new Uint8Array(0);
    this.#held = 0;
    this.#finish(frame);
  }

  #finish(frame: Uint8Array): void {
    this.#wanted = HEADER_BYTES;
    this.#onFrame(frame);
  }

  #frameSize(bytes: Uint8Array, offset: number): number {
    const size = declaredSize(bytes, offset);
    checkReceiveLimit(size, this.#maxBytes);
    return HEADER_BYTES + size;
  }
}
