import { constants } from "node:buffer";
import { asEncodingError, EncodingError, type HistoryReader, Status, tooLarge } from "../../src/plug-in.js";
import { Output } from "../common/buffers.js";
import { decompress, wrongContentSize } from "../zstd/decompress.js";
import type { StreamContext, Streaming, ZstdEngine } from "../zstd/engine.js";
import type { Header } from "../zstd/frames.js";
import { decoderKind } from "./context-kinds.js";
import type { ContextPool, Lease } from "./context-pool.js";
import { walkBlocks, walkFrames } from "./payload.js";

/** What the readers of one compressor share. */
export interface ReaderConfig {
  readonly name: string;
  readonly engine: ZstdEngine;
  readonly streaming: Streaming;
  readonly pool: ContextPool;
  readonly maxWindowBytes: number;
}

interface OpenFrame {
  readonly header: Header;
  readonly lease: Lease;
  readonly context: StreamContext;
  /** Its output so far. */
  size: number;
}

type DecompressAlone = Parameters<HistoryReader["read"]>[2];

/**
 * Reads a stream's payloads. A payload has up to three parts, in this order: more blocks of the open frame, whole
 * frames, and the start of a frame that stays open. Only the first and the last need a context.
 */
export class Reader implements HistoryReader {
  readonly #config: ReaderConfig;
  #frame: OpenFrame | undefined;
  /** It outlasts a frame until the stream is idle, so a stream does not lose its place by sending a large message. */
  #lease: Lease | undefined;

  constructor(config: ReaderConfig) {
    this.#config = config;
  }

  read(payload: Uint8Array, maxBytes: number, decompressAlone: DecompressAlone): Uint8Array | Promise<Uint8Array> {
    try {
      return this.#read(payload, Math.min(maxBytes, constants.MAX_LENGTH), decompressAlone);
    } catch (error) {
      this.close();
      throw asEncodingError(error, `Received a ${this.#config.name} message that is corrupt or truncated`);
    }
  }

  close(): void {
    if (this.#lease) this.#config.pool.release(this.#lease);
    this.#frame = undefined;
  }

  #read(payload: Uint8Array, maxBytes: number, decompressAlone: DecompressAlone): Uint8Array | Promise<Uint8Array> {
    const { name, engine, maxWindowBytes } = this.#config;
    const output = new Output();
    let wholeStart = 0;
    if (this.#frame) {
      const { end, endsFrame } = walkBlocks(payload, 0, this.#frame.header);
      if (!endsFrame) return this.#decode(this.#frame, payload, maxBytes);
      output.append(this.#decodeEnd(this.#frame, payload.subarray(0, end), maxBytes));
      wholeStart = end;
    }
    if (this.#lease) this.#lease.usedAt = performance.now();

    const opening = walkFrames(payload, wholeStart, maxWindowBytes);
    const whole = payload.subarray(wholeStart, opening?.start);
    if (whole.length > 0) {
      if (output.size === 0 && !opening) return decompressAlone(whole);
      // An engine that can stream is synchronous.
      output.append(decompress(engine, whole, maxBytes) as Uint8Array);
    }
    if (opening) output.append(this.#decode(this.#open(opening.header), payload.subarray(opening.start), maxBytes));
    if (output.size > maxBytes) throw tooLarge(name, maxBytes);
    return output.finish();
  }

  #open(header: Header): OpenFrame {
    const { name, pool, streaming } = this.#config;
    const kind = decoderKind(streaming, header.windowSize);
    if (this.#lease?.kind.key !== kind.key) this.close();
    const lease = this.#lease?.context ? this.#lease : pool.leaseToReader(kind);
    if (!lease?.context) {
      throw new EncodingError(
        Status.RESOURCE_EXHAUSTED,
        `The receiver has no memory for the history of one more ${name} stream; ` +
          `raise its maxMemoryBytes from ${pool.maxBytes}, or open fewer streams at once`,
      );
    }
    pool.pin(lease);
    this.#lease = lease;
    this.#frame = { header, lease, context: lease.context, size: 0 };
    return this.#frame;
  }

  #decode(frame: OpenFrame, blocks: Uint8Array, maxBytes: number): Uint8Array {
    const content = frame.context.run(blocks, maxBytes);
    if (!content) throw tooLarge(this.#config.name, maxBytes);
    frame.size += content.length;
    if (frame.size > (frame.header.contentSize ?? Infinity)) throw wrongContentSize();
    return content;
  }

  /** libzstd does not compare a frame's size with its header if the last block is empty. */
  #decodeEnd(frame: OpenFrame, blocks: Uint8Array, maxBytes: number): Uint8Array {
    const content = this.#decode(frame, blocks, maxBytes);
    if (frame.size < (frame.header.contentSize ?? 0)) throw wrongContentSize();
    this.#config.pool.unpin(frame.lease);
    this.#frame = undefined;
    return content;
  }
}
