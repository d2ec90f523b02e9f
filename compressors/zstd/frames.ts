// Walks zstd frames by their headers alone. That takes time linear in the input, however far the input expands.
// https://www.rfc-editor.org/rfc/rfc8878#section-3.1
import { copyOf } from "../../common/bytes.js";
import { Output, readUint } from "../support/buffers.js";
import { corrupt } from "../support/corrupt.js";

/** One or more whole frames that need the same dictionary, and what their headers say of the output. */
export interface Frames {
  readonly bytes: Uint8Array;
  /** The ID of the dictionary, or 0 for none. */
  readonly dictionaryId: number;
  /** Valid frames give at least this much output: the content size, where there is one. */
  readonly minSize: number;
  /** Valid frames give at most this much output: the content size, where there is one. */
  readonly maxSize: number;
  /** What the blocks could expand to in a decoder that does not hold them to the content size. */
  readonly worstSize: number;
}

/** Exactly one frame. */
export interface Frame extends Frames {
  readonly windowSize: number;
  readonly contentSize: number | undefined;
  /** The offset of the frame's first block in `bytes`. */
  readonly headerSize: number;
  readonly checksumSize: number;
}

/** One block of a frame. */
export interface Block {
  /** The offset of the first byte that follows. */
  readonly end: number;
  readonly last: boolean;
  /** The size of the block's output. Absent for a compressed block, whose size is known only after decoding. */
  readonly size: number | undefined;
}

const FRAME_MAGIC = 0xfd2fb528;
export const MAX_BLOCK_SIZE = 128 * 1024;
const SKIPPABLE_MAGIC = 0x184d2a50;
export const MIN_WINDOW_SIZE = 1024;
/** The most that libzstd's streaming decoder allocates by default, and the most that any level asks for. */
export const MAX_WINDOW_SIZE = 128 * 1024 * 1024;
/** Ends any frame that has no checksum. */
export const EMPTY_LAST_BLOCK: Uint8Array = Uint8Array.of(1, 0, 0);
/** The flag of a header that gives no window, since the content size serves as one. */
const SINGLE_SEGMENT = 0x20;
const BlockType = { RAW: 0, RLE: 1, COMPRESSED: 2, RESERVED: 3 } as const;

/**
 * Calls `visit` with each frame in order, leaving out skippable ones. Throws INTERNAL on reaching anything that is not
 * a whole frame. A content size that the blocks contradict gives a `minSize` above `maxSize`.
 */
export function forEachFrame(bytes: Uint8Array, visit: (frame: Frame) => void): void {
  let offset = 0;
  do {
    const next = readFrame(bytes, offset);
    if (next.frame) visit(next.frame);
    offset = next.end;
  } while (offset < bytes.length);
}

/** Reads what starts at `start`. A skippable frame gives only its end. */
export function readFrame(bytes: Uint8Array, start: number): { frame?: Frame; end: number } {
  const skipped = skipSkippable(bytes, start);
  if (skipped > start) return { end: skipped };

  const { blocksStart, windowSize, dictionaryId, contentSize, checksumSize } = readHeader(bytes, start);
  // A single-segment frame has its content size for a window, and the receive limit bounds that.
  if (windowSize > MAX_WINDOW_SIZE && windowSize !== contentSize) {
    throw corrupt("zstd", `its window of ${windowSize} bytes is over ${MAX_WINDOW_SIZE}`);
  }
  const blockLimit = Math.min(Math.max(windowSize, MIN_WINDOW_SIZE), MAX_BLOCK_SIZE);
  let knownSize = 0;
  let worstSize = 0;
  let end = blocksStart;
  for (let last = false; !last; ) {
    const block = readBlock(bytes, end);
    knownSize += block.size ?? 0;
    worstSize += block.size ?? blockLimit;
    ({ end, last } = block);
  }
  end = within(bytes, end + checksumSize);

  const frame: Frame = {
    bytes: end - start === bytes.length ? bytes : bytes.subarray(start, end),
    dictionaryId,
    minSize: Math.max(knownSize, contentSize ?? 0),
    maxSize: Math.min(worstSize, contentSize ?? Infinity),
    worstSize,
    windowSize,
    contentSize,
    headerSize: blocksStart - start,
    checksumSize,
  };
  return { frame, end };
}

/**
 * The offset after the skippable frame at `start`, or `start` if there is none:
 * https://www.rfc-editor.org/rfc/rfc8878#section-3.1.2
 */
export function skipSkippable(bytes: Uint8Array, start: number): number {
  if (field(bytes, start, 4) >>> 4 !== SKIPPABLE_MAGIC >>> 4) return start;
  return within(bytes, start + 8 + field(bytes, start + 4, 4));
}

/** Reads the header of the block at `start`: https://www.rfc-editor.org/rfc/rfc8878#section-3.1.1.2 */
export function readBlock(bytes: Uint8Array, start: number): Block {
  const header = field(bytes, start, 3);
  const type = (header >>> 1) & 3;
  const size = header >>> 3;
  if (type === BlockType.RESERVED || size > MAX_BLOCK_SIZE) throw corrupt("zstd", "a block header is invalid");
  return {
    end: within(bytes, start + 3 + (type === BlockType.RLE ? 1 : size)),
    last: (header & 1) === 1,
    size: type === BlockType.COMPRESSED ? undefined : size,
  };
}

/** The distinct dictionary IDs that the frames name. */
export function dictionaryIdsIn(bytes: Uint8Array): number[] {
  const ids = new Set<number>();
  forEachFrame(bytes, ({ dictionaryId }) => {
    if (dictionaryId !== 0) ids.add(dictionaryId);
  });
  return [...ids];
}

/** Joins two runs of frames of one payload, with the skippable frames between them. */
export function joinFrames(first: Frames, second: Frames): Frames {
  const { buffer, byteOffset } = first.bytes;
  return {
    bytes: new Uint8Array(buffer, byteOffset, second.bytes.byteOffset + second.bytes.length - byteOffset),
    dictionaryId: first.dictionaryId,
    minSize: first.minSize + second.minSize,
    maxSize: first.maxSize + second.maxSize,
    worstSize: first.worstSize + second.worstSize,
  };
}

/** The same blocks under headers that give only the window: no content size, dictionary ID or checksum. */
export function withBareHeaders(frames: Frames): Frames {
  const output = new Output();
  forEachFrame(frames.bytes, (frame) => {
    output.append(headerOf(frame, 0));
    output.append(frame.bytes.subarray(frame.headerSize, frame.bytes.length - frame.checksumSize));
  });
  return { ...frames, bytes: output.finish(), minSize: 0, maxSize: frames.worstSize };
}

/** The start of a frame header with `descriptor`, for the blocks of `frame`. The window is rounded up. */
export function headerOf(frame: Frame, descriptor: number): Uint8Array {
  const windowExponent = Math.max(0, Math.ceil(Math.log2(frame.windowSize)) - 10);
  return Uint8Array.of(...frame.bytes.subarray(0, 4), descriptor, windowExponent << 3);
}

/**
 * Narrows the frame's window to at most `2 ** windowLog` bytes. The result decodes to the same output, provided that
 * the output fits in that window.
 */
export function withWindowUpTo(windowLog: number, frame: Frame): Uint8Array {
  const isSingleSegment = (field(frame.bytes, 4, 1) & SINGLE_SEGMENT) !== 0;
  if (isSingleSegment || frame.windowSize <= 2 ** windowLog) return frame.bytes;
  const narrowed = copyOf(frame.bytes);
  narrowed[5] = (windowLog - 10) << 3;
  return narrowed;
}

/** What the header of a frame says. */
export interface Header {
  /** The offset of the first byte that follows. */
  readonly blocksStart: number;
  readonly windowSize: number;
  readonly dictionaryId: number;
  readonly contentSize: number | undefined;
  readonly checksumSize: number;
}

/**
 * Reads the header of the frame at `frameStart`, which must not be a skippable frame:
 * https://www.rfc-editor.org/rfc/rfc8878#section-3.1.1.1
 */
export function readHeader(bytes: Uint8Array, frameStart: number): Header {
  if (field(bytes, frameStart, 4) !== FRAME_MAGIC) throw corrupt("zstd", `no frame starts at byte ${frameStart}`);
  const start = frameStart + 4;
  const descriptor = field(bytes, start, 1);
  if (descriptor & 0x08) throw corrupt("zstd", "a reserved bit is set");
  const singleSegment = (descriptor & SINGLE_SEGMENT) !== 0;
  const idStart = start + (singleSegment ? 1 : 2);
  const idBytes = (1 << (descriptor & 3)) >>> 1;
  const sizeBytes = descriptor >>> 6 === 0 && !singleSegment ? 0 : 1 << (descriptor >>> 6);
  const size = field(bytes, idStart + idBytes, sizeBytes) + (sizeBytes === 2 ? 256 : 0);
  return {
    blocksStart: idStart + idBytes + sizeBytes,
    windowSize: singleSegment ? size : windowSizeOf(field(bytes, start + 1, 1)),
    dictionaryId: field(bytes, idStart, idBytes),
    contentSize: sizeBytes === 0 ? undefined : size,
    checksumSize: descriptor & 0x04 ? 4 : 0,
  };
}

function windowSizeOf(descriptor: number): number {
  return MIN_WINDOW_SIZE * 2 ** (descriptor >>> 3) * (1 + (descriptor & 7) / 8);
}

function field(bytes: Uint8Array, offset: number, size: number): number {
  within(bytes, offset + size);
  return readUint(bytes, offset, size);
}

/** Returns `end`, and throws if `bytes` stop before it. */
export function within(bytes: Uint8Array, end: number): number {
  if (end > bytes.length) throw corrupt("zstd", "it is truncated");
  return end;
}
