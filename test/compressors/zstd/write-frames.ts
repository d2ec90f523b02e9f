// Frames as other writers make them.
import binding from "zstd-napi/binding.js";
import { join } from "../samples.js";

export const MAGIC = [0x28, 0xb5, 0x2f, 0xfd];

export function uint32(value: number): number[] {
  return [value & 255, (value >>> 8) & 255, (value >>> 16) & 255, value >>> 24];
}

export function skippable(content: Uint8Array): Uint8Array {
  return join([[0x5a, 0x2a, 0x4d, 0x18], uint32(content.length), content]);
}

/** One frame as Go's streaming writer makes it: a checksum, an 8 MiB window, no content size, and a flush per piece. */
export function streamed(pieces: readonly Uint8Array[]): Uint8Array {
  const context = new binding.CCtx();
  context.setParameter(binding.CParameter.windowLog, 23);
  context.setParameter(binding.CParameter.checksumFlag, 1);
  const write = (piece: Uint8Array, directive: number): Uint8Array => {
    const output = new Uint8Array(binding.compressBound(piece.length) + 64);
    return output.slice(0, context.compressStream2(output, piece, directive)[1]);
  };
  const blocks = pieces.map((piece) => write(piece, binding.EndDirective.flush));
  return join([...blocks, write(new Uint8Array(0), binding.EndDirective.end)]);
}

/** Gives a frame from `streamed` a content size, true or not. */
export function declaring(size: number, frame: Uint8Array): Uint8Array {
  return join([MAGIC, [0x84], frame.subarray(5, 6), uint32(size), frame.subarray(6)]);
}
