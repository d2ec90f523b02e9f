// Finds the frames and blocks in a payload by their headers. A streaming decoder would wait for the rest of a cut
// block, and would allocate any window, so both are refused here. See https://www.rfc-editor.org/rfc/rfc8878#section-3.1
import { EncodingError, Status } from "../../src/plug-in.js";
import { corrupt } from "../support/corrupt.js";
import { type Header, readBlock, readHeader, skipSkippable, within } from "../zstd/frames.js";

/** Where the blocks of one frame stop in a payload. */
export interface BlockRun {
  readonly end: number;
  /** Whether the frame ends there. If the frame stays open, the payload ends there. */
  readonly endsFrame: boolean;
  readonly blockCount: number;
}

/** A frame that starts in a payload and does not end in it. */
export interface Opening {
  readonly start: number;
  readonly header: Header;
  readonly blockCount: number;
}

/** Walks the blocks from `start`, which belong to a frame with a checksum of this size. */
export function walkBlocks(payload: Uint8Array, start: number, checksumSize: number): BlockRun {
  let end = start;
  let blockCount = 0;
  while (end < payload.length) {
    const block = readBlock(payload, end);
    blockCount++;
    if (block.last) return { end: within(payload, block.end + checksumSize), endsFrame: true, blockCount };
    end = block.end;
  }
  return { end, endsFrame: false, blockCount };
}

/** Walks the frames from `start`, checks their headers, and gives the last one if it is left open. */
export function walkFrames(payload: Uint8Array, start: number, maxWindowBytes: number): Opening | undefined {
  for (let offset = start; offset < payload.length; ) {
    const skipped = skipSkippable(payload, offset);
    if (skipped > offset) {
      offset = skipped;
      continue;
    }
    const header = readHeader(payload, offset);
    checkHeader(header, maxWindowBytes);
    const { end, endsFrame, blockCount } = walkBlocks(payload, header.blocksStart, header.checksumSize);
    if (!endsFrame) return { start: offset, header, blockCount };
    offset = end;
  }
  return undefined;
}

function checkHeader({ dictionaryId, windowSize }: Header, maxWindowBytes: number): void {
  if (dictionaryId !== 0) throw corrupt("zstd-stream", `it names dictionary ${dictionaryId}, and streams use none`);
  if (windowSize <= maxWindowBytes) return;
  throw new EncodingError(
    Status.RESOURCE_EXHAUSTED,
    `Received a zstd-stream frame with a window of ${windowSize} bytes, over the limit of ${maxWindowBytes}; ` +
      "lower the sender's window, or raise the receiver's windowBytes",
  );
}
