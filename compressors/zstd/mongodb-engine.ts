import { asBuffer } from "../../common/bytes.js";
import { EncodingError, Status } from "../../src/plug-in.js";
import { Output } from "../support/buffers.js";
import { loadAddon } from "../support/load-addon.js";
import type { PlainEngine } from "./engine.js";
import {
  EMPTY_LAST_BLOCK,
  type Frame,
  type Frames,
  headerOf,
  joinFrames,
  MAX_BLOCK_SIZE,
  readBlock,
  readFrame,
} from "./frames.js";

interface Binding {
  compress(bytes: Buffer, level: number): Promise<Buffer>;
  decompress(bytes: Buffer): Promise<Buffer>;
}

const MIN_OVERSHOOT = 2 * 1024 * 1024;
/** Each trial decodes its frame from the start, so their number must not grow with the input. */
const MAX_TRIALS = 32;

/**
 * This engine is asynchronous, and its package needs no install script. The package's decoder has no limit and ignores
 * the content size. So it is only given blocks that cannot pass the limit by more than half of that limit, or by 2 MiB
 * if that is more.
 */
export function mongodbEngine(): PlainEngine {
  // The package's main file drops the level.
  const binding = loadAddon<Binding>("@mongodb-js/zstd/bindings.js");
  return {
    name: "@mongodb-js/zstd",
    supportsDictionaries: false,
    async compress(bytes, level) {
      const frame = await binding.compress(asBuffer(bytes), Math.min(level, highestLevelFor(bytes.length)));
      return withContentSize(frame, bytes.length);
    },
    decompress: (frames, maxBytes) => new Decoding(binding, maxBytes).run(frames),
  };
}

/** The library sizes its tables by the level alone. At 22, any message would take seconds and most of a GiB. */
function highestLevelFor(size: number): number {
  return size < 1024 * 1024 ? 9 : 19;
}

/** The decoding of one payload. */
class Decoding {
  readonly #binding: Binding;
  readonly #maxBytes: number;
  readonly #output = new Output();
  #trials = 0;

  constructor(binding: Binding, maxBytes: number) {
    this.#binding = binding;
    this.#maxBytes = maxBytes;
  }

  async run({ bytes }: Frames): Promise<Uint8Array | undefined> {
    let batch: Frames | undefined;
    for (let offset = 0; offset < bytes.length; ) {
      const { frame, end } = readFrame(bytes, offset);
      offset = end;
      if (!frame) continue;
      if (batch && batch.worstSize + frame.worstSize <= this.#allowance) {
        batch = joinFrames(batch, frame);
        continue;
      }
      if (batch && !(await this.#append(batch))) return undefined;
      if (frame.worstSize > this.#allowance && !(await this.#fitsAllowance(frame))) return undefined;
      batch = frame;
    }
    return batch && (await this.#append(batch)) ? this.#output.finish() : undefined;
  }

  get #room(): number {
    return this.#maxBytes - this.#output.size;
  }

  /** The most that the decoder may produce in one go. */
  get #allowance(): number {
    return this.#room + Math.max(MIN_OVERSHOOT, this.#maxBytes / 2);
  }

  /** Decodes `frames`, and says whether they fit the limit. */
  async #append(frames: Frames): Promise<boolean> {
    const part = await this.#binding.decompress(asBuffer(frames.bytes));
    if (part.length > this.#room) return false;
    this.#output.append(part);
    return true;
  }

  /**
   * Whether a frame is safe to decode. Blocks may be far smaller than their worst case, so whenever the worst case
   * passes the allowance, a trial decoding of the blocks so far finds their real size.
   */
  async #fitsAllowance(frame: Frame): Promise<boolean> {
    let size = 0;
    for (let offset = frame.headerSize; ; ) {
      const block = readBlock(frame.bytes, offset);
      const worstSize = block.size ?? MAX_BLOCK_SIZE;
      if (size + worstSize > this.#allowance) {
        size = await this.#sizeOfBlocksBefore(frame, offset);
        if (size > this.#room) return false;
      }
      if (block.last) return true;
      size += worstSize;
      offset = block.end;
    }
  }

  async #sizeOfBlocksBefore(frame: Frame, end: number): Promise<number> {
    if (++this.#trials > MAX_TRIALS) {
      throw new EncodingError(
        Status.RESOURCE_EXHAUSTED,
        `Received a zstd message with too many blocks to hold to the limit of ${this.#maxBytes} bytes; ` +
          "install zstd-napi or use Node 22.15 or later to accept it",
      );
    }
    const blocks = frame.bytes.subarray(frame.headerSize, end);
    return (await this.#binding.decompress(Buffer.concat([headerOf(frame, 0), blocks, EMPTY_LAST_BLOCK]))).length;
  }
}

/** The library streams, so its frames declare no size. This rewrites a frame's header to declare `size` in 4 bytes. */
function withContentSize(bytes: Uint8Array, size: number): Uint8Array {
  const frame = readFrame(bytes, 0).frame as Frame;
  const sizeField = Buffer.alloc(4);
  sizeField.writeUInt32LE(size);
  return Buffer.concat([headerOf(frame, 0x80), sizeField, bytes.subarray(frame.headerSize)]);
}
