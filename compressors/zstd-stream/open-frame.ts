import { allocateUnpooled } from "../../common/bytes.js";
import { EncodingError, Status, tooLarge } from "../../src/plug-in.js";
import { wrongContentSize } from "../zstd/decompress.js";
import type { StreamContext, Streaming } from "../zstd/engine.js";
import { EMPTY_LAST_BLOCK, type Header } from "../zstd/frames.js";
import { decoderKind } from "./context-kinds.js";
import { type ContextPool, Lease } from "./context-pool.js";
import type { FrameBudget, Holder } from "./frame-budget.js";
import { type FrameLimits, FrameSize } from "./frame-size.js";
import type { ReplayQueue } from "./replay-queue.js";

/** What the open frames of one compressor share. */
export interface FrameConfig {
  readonly name: string;
  readonly streaming: Streaming;
  readonly limits: FrameLimits;
  readonly pool: ContextPool;
  readonly budget: FrameBudget;
  readonly replays: ReplayQueue;
}

const NOTHING = new Uint8Array(0);
const MIN_KEPT_BYTES = 1024;
/** The size of the objects that keep track of a frame's payloads. */
const OVERHEAD_BYTES = 768;

/**
 * A frame that a peer has started and not ended. It keeps its payloads, so the pool may take its context at any time:
 * decoding them again restores the history. A frame that outgrows the limits drops them, and pins its context instead.
 */
export class OpenFrame implements Holder {
  readonly header: Header;
  readonly connection: object | undefined;
  readonly #config: FrameConfig;
  readonly #lease: Lease;
  readonly #size: FrameSize;
  /** The payloads so far, with room for more. The frame drops them when it is pinned or closed. */
  #kept: Uint8Array | undefined = NOTHING;

  constructor(config: FrameConfig, header: Header, connection: object | undefined) {
    this.header = header;
    this.connection = connection;
    this.#config = config;
    this.#lease = new Lease(decoderKind(config.streaming, header.windowSize));
    this.#size = new FrameSize(config.limits);
  }

  /** Whether the next payload has to wait for the earlier ones to be decoded again. */
  get needsReplay(): boolean {
    return !this.#lease.context && this.#kept !== undefined;
  }

  /** Decodes `blockCount` blocks that leave the frame open. */
  extend(blocks: Uint8Array, blockCount: number, maxBytes: number): Uint8Array {
    const content = this.#decode(blocks, blockCount, maxBytes);
    if (this.#kept) this.#keep(this.#kept, blocks);
    return content;
  }

  /** Decodes the last blocks, and closes the frame. An ending with nothing in it needs no history. */
  end(blocks: Uint8Array, maxBytes: number): Uint8Array {
    const isBare = Buffer.compare(blocks, EMPTY_LAST_BLOCK) === 0;
    const content = isBare ? NOTHING : this.#decode(blocks, 0, maxBytes);
    // libzstd does not compare a frame's size with its header if the last block is empty.
    if (this.#size.outputBytes < (this.header.contentSize ?? 0)) throw wrongContentSize();
    this.close();
    return content;
  }

  close(): void {
    this.#kept = undefined;
    this.#config.budget.refund(this);
    this.#config.pool.release(this.#lease);
  }

  #decode(blocks: Uint8Array, blockCount: number, maxBytes: number): Uint8Array {
    if (this.#lease.context) this.#config.pool.touch(this.#lease);
    const content = (this.#lease.context ?? this.#restore()).run(blocks, maxBytes);
    if (!content) throw tooLarge(this.#config.name, maxBytes);
    this.#size.add(blocks.length, content.length, blockCount);
    if (this.#size.outputBytes > (this.header.contentSize ?? Infinity)) throw wrongContentSize();
    return content;
  }

  /** Takes a context, and brings it to where the frame stands. */
  #restore(): StreamContext {
    const { pool, budget, replays } = this.#config;
    if (!this.#kept || this.#lease.kind.bytes > pool.maxBytes) throw this.#outOfMemory();
    budget.makeRoom(this.#lease.kind.bytes);
    // The budget may have closed this very frame.
    if (!this.#kept) throw this.#outOfMemory();
    const context = pool.lendToReader(this.#lease);
    if (this.#size.payloadBytes > 0) context.skip(this.#kept.subarray(0, this.#size.payloadBytes));
    replays.spend(this.#size.cost);
    return context;
  }

  /** Appends blocks that have just been decoded. If the budget then closes this frame, only its next payload fails. */
  #keep(kept: Uint8Array, blocks: Uint8Array): void {
    const { pool, budget } = this.#config;
    const { payloadBytes, cost, isShort } = this.#size;
    const start = payloadBytes - blocks.length;
    if (cost < 1 && payloadBytes <= kept.length) {
      kept.set(blocks, start);
      return;
    }
    const capacity = Math.max(MIN_KEPT_BYTES, 2 ** Math.ceil(Math.log2(payloadBytes)));
    if (cost >= 1 || capacity + OVERHEAD_BYTES + this.#lease.kind.bytes > pool.maxBytes) {
      this.#pin();
      return;
    }
    // A slice of Node's pool of Buffers would keep the whole pool alive.
    this.#kept = allocateUnpooled(capacity);
    this.#kept.set(kept.subarray(0, start));
    this.#kept.set(blocks, start);
    budget.charge(this, isShort ? "short" : "long", capacity + OVERHEAD_BYTES);
    budget.makeRoom(this.#lease.kind.bytes);
  }

  #pin(): void {
    const { pool, budget } = this.#config;
    this.#kept = undefined;
    pool.pin(this.#lease);
    budget.charge(this, "pinned", this.#lease.kind.bytes);
  }

  #outOfMemory(): EncodingError {
    const { name, pool } = this.#config;
    return new EncodingError(
      Status.RESOURCE_EXHAUSTED,
      `The receiver has no memory for the history of this ${name} stream; ` +
        `raise its maxMemoryBytes from ${pool.maxBytes}, or open fewer streams at once`,
    );
  }
}
