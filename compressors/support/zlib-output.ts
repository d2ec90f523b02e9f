import { constants as bufferConstants } from "node:buffer";
import { constants } from "node:zlib";
import { tooLarge } from "../../src/plug-in.js";
import { trimmed } from "./buffers.js";
import { corrupt } from "./corrupt.js";

/** The options that all of `node:zlib`'s one-shot decoders share. */
export interface DecoderOptions {
  readonly chunkSize: number;
  readonly maxOutputLength: number;
  readonly info: true;
}

/** What a one-shot function returns under `info`, which Node's types leave out. */
interface Decoded {
  readonly buffer: Uint8Array;
  readonly engine: { readonly bytesWritten: number };
}

const MAX_CHUNK_BYTES = 256 * 1024;
const TYPICAL_RATIO = 6;

/**
 * A `chunkSize` for about `size` bytes of output. The margin leaves room for the format's wrapper around a message that
 * does not shrink.
 */
export function chunkSizeFor(size: number): number {
  return Math.min(size + constants.Z_MIN_CHUNK, MAX_CHUNK_BYTES);
}

/** Runs a one-shot decoder of `node:zlib` up to `maxBytes`, and refuses the trailing bytes that it would ignore. */
export function decodeWithZlib(
  format: string,
  decode: (bytes: Uint8Array, options: DecoderOptions) => unknown,
  bytes: Uint8Array,
  maxBytes: number,
): Uint8Array {
  let decoded: Decoded;
  try {
    decoded = decode(bytes, {
      chunkSize: chunkSizeFor(Math.min(bytes.length * TYPICAL_RATIO, maxBytes)),
      maxOutputLength: Math.max(1, Math.min(maxBytes, bufferConstants.MAX_LENGTH)),
      info: true,
    }) as Decoded;
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE" ? tooLarge(format, maxBytes) : error;
  }
  if (decoded.buffer.length > maxBytes) throw tooLarge(format, maxBytes);
  if (decoded.engine.bytesWritten < bytes.length) throw corrupt(format, "bytes follow its end");
  return trimmed(decoded.buffer);
}
