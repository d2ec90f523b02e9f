// Estimates of the memory that libzstd allocates. No engine reports it, so these follow libzstd's own calculations,
// rounded up. They include pages that libzstd never touches, so a process's resident memory is lower.
import type { Dictionary } from "../../src/plug-in.js";
import { KIB } from "../support/levels.js";
import { MAX_BLOCK_SIZE, MIN_WINDOW_SIZE } from "./frames.js";

/** The entropy tables and bookkeeping of a digest or an encoder. */
const FIXED_BYTES = 32 * KIB;
/** Levels from 11 up may use the optimal parser, which needs a table of prices. */
const OPTIMAL_PARSER = { level: 11, bytes: 160 * KIB };

/** A decoder that has only been given whole frames, with room for their declared size. It needs no window. */
export const BARE_DECODER_BYTES = 96 * KIB;

/** A streaming decoder: the window, a block of input, and two blocks of output. */
export function decoderBytes(windowSize: number): number {
  return BARE_DECODER_BYTES + windowSize + 3 * Math.min(windowSize, MAX_BLOCK_SIZE);
}

/** A streaming encoder: its tables, the window, and a block's input, output, literals and sequences. */
export function encoderBytes(level: number, windowSize: number, tableBytes: number): number {
  const isOptimal = level >= OPTIMAL_PARSER.level;
  const blocks = (isOptimal ? 7 : 6) * Math.min(windowSize, MAX_BLOCK_SIZE);
  return FIXED_BYTES + tableBytes + windowSize + blocks + (isOptimal ? OPTIMAL_PARSER.bytes : 0);
}

/** The match tables that `level` takes for `size` bytes. They grow with the window, up to a cap that the level sets. */
export function tableBytes(level: number, size: number): number {
  const windowSize = 2 ** Math.ceil(Math.log2(Math.max(size, MIN_WINDOW_SIZE)));
  if (level >= OPTIMAL_PARSER.level) return 16 * windowSize + 4 * Math.min(windowSize, 128 * KIB);
  return Math.min(12 * windowSize, maxTableBytes(level, windowSize));
}

/** libzstd has one set of levels for windows of up to 128 KiB, and larger tables for wider ones. */
function maxTableBytes(level: number, windowSize: number): number {
  const isNarrow = windowSize <= 128 * KIB;
  if (level < 0 || level === 1) return 128 * KIB;
  if (level <= 3) return (isNarrow ? 384 : 768) * KIB;
  return isNarrow ? 1024 * KIB : Infinity;
}

/** A dictionary that is digested for decoding. */
export function decodingDigestBytes({ bytes }: Dictionary): number {
  return FIXED_BYTES + bytes.length;
}

/** A dictionary that is digested for encoding. libzstd sizes its tables for the dictionary and a small message. */
export function encodingDigestBytes(dictionary: Dictionary, level: number): number {
  return decodingDigestBytes(dictionary) + tableBytes(level, dictionary.bytes.length + KIB);
}
