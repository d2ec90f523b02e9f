import type { HistoryWriter } from "../../src/plug-in.js";
import type { StreamContext } from "../zstd/engine.js";
import { EMPTY_LAST_BLOCK } from "../zstd/frames.js";
import { type ContextKind, type ContextPool, Lease } from "./context-pool.js";
import { type FrameLimits, FrameSize } from "./frame-size.js";
import { walkBlocks } from "./payload.js";

/** What a writer needs for its stream. */
export interface WriterConfig {
  readonly pool: ContextPool;
  readonly kind: ContextKind;
  readonly limits: FrameLimits;
  compressAlone(bytes: Uint8Array): Uint8Array;
}

/**
 * Only a frame younger than this may grow past `shortBytes`. A receiver can hold thousands of short frames but few long
 * ones, and it can take in only so many bytes in this time. The clock decides where a frame ends, and nothing else.
 */
const BUSY_MILLIS = 2000;
/** The header of a frame that has no content size and no dictionary: a magic number, a descriptor and a window. */
const HEADER_BYTES = 6;

/** Writes a stream's messages as blocks of an open frame while it has a context, and as whole frames otherwise. */
export class Writer implements HistoryWriter {
  readonly #config: WriterConfig;
  readonly #lease: Lease;
  /** The zstd frame that is open on the wire. It stays open even once the pool has taken the context back. */
  #frame: { readonly size: FrameSize; readonly openedAt: number } | undefined;

  constructor(config: WriterConfig) {
    this.#config = config;
    this.#lease = new Lease(config.kind);
  }

  write(bytes: Uint8Array): Uint8Array {
    return this.#writeWithHistory(bytes) ?? this.splice(this.#config.compressAlone(bytes));
  }

  tryWrite(bytes: Uint8Array): Uint8Array | undefined {
    const payload = this.#writeWithHistory(bytes);
    if (payload) return payload;
    const alone = this.#config.compressAlone(bytes);
    const size = alone.length + (this.#frame ? EMPTY_LAST_BLOCK.length : 0);
    return size < bytes.length ? this.splice(alone) : undefined;
  }

  splice(compressed: Uint8Array): Uint8Array {
    if (!this.#frame) return compressed;
    this.close();
    return Buffer.concat([EMPTY_LAST_BLOCK, compressed]);
  }

  close(): void {
    this.#config.pool.release(this.#lease);
    this.#frame = undefined;
  }

  /** Returns the payload, or nothing if the pool has no context for this writer. */
  #writeWithHistory(bytes: Uint8Array): Uint8Array | undefined {
    if (bytes.length === 0) return bytes;
    const { pool } = this.#config;
    if (this.#lease.context) {
      pool.touch(this.#lease);
      return this.#append(this.#lease.context, bytes);
    }
    const context = pool.lendToWriter(this.#lease);
    if (!context) return undefined;
    const lostFrame = this.#frame;
    this.#frame = undefined;
    const payload = this.#append(context, bytes);
    return lostFrame ? Buffer.concat([EMPTY_LAST_BLOCK, payload]) : payload;
  }

  /** The message that fills a frame also ends it, so the receiver never has to keep more than the limits allow. */
  #append(context: StreamContext, bytes: Uint8Array): Uint8Array {
    const blocksStart = this.#frame ? 0 : HEADER_BYTES;
    this.#frame ??= { size: new FrameSize(this.#config.limits), openedAt: performance.now() };
    const { size, openedAt } = this.#frame;
    const payload = context.run(bytes, Infinity) as Uint8Array;
    size.add(payload.length, bytes.length, walkBlocks(payload, blocksStart, 0).blockCount);
    if (size.cost < 1 && (size.isShort || performance.now() - openedAt < BUSY_MILLIS)) return payload;
    context.reset();
    this.#frame = undefined;
    return Buffer.concat([payload, EMPTY_LAST_BLOCK]);
  }
}
