import type { HistoryWriter } from "../../src/plug-in.js";
import { EMPTY_LAST_BLOCK } from "../zstd/frames.js";
import { type ContextKind, type ContextPool, IDLE_MILLIS, type Lease } from "./context-pool.js";

/** Writes a stream's messages as blocks of one open frame while it has a context, and as whole frames otherwise. */
export class Writer implements HistoryWriter {
  readonly #pool: ContextPool;
  readonly #kind: ContextKind;
  readonly #compressAlone: (bytes: Uint8Array) => Uint8Array;
  /** Present while a frame is open on the wire, even once the pool has taken the context back. */
  #frame: Lease | undefined;
  #lastWriteAt: number | undefined;

  constructor(pool: ContextPool, kind: ContextKind, compressAlone: (bytes: Uint8Array) => Uint8Array) {
    this.#pool = pool;
    this.#kind = kind;
    this.#compressAlone = compressAlone;
  }

  write(bytes: Uint8Array): Uint8Array {
    const now = performance.now();
    const pause = now - (this.#lastWriteAt ?? now);
    this.#lastWriteAt = now;
    if (this.#frame?.context) {
      this.#frame.usedAt = now;
      return this.#frame.context.run(bytes, Infinity) as Uint8Array;
    }
    // A stream this slow would lose each context unused, while its open frame held one at the receiver.
    const next = pause < IDLE_MILLIS ? this.#pool.leaseToWriter(this.#kind) : undefined;
    const payload = this.splice(next?.context?.run(bytes, Infinity) ?? this.#compressAlone(bytes));
    this.#frame = next;
    return payload;
  }

  splice(compressed: Uint8Array): Uint8Array {
    if (!this.#frame) return compressed;
    this.close();
    return Buffer.concat([EMPTY_LAST_BLOCK, compressed]);
  }

  close(): void {
    if (this.#frame) this.#pool.release(this.#frame);
    this.#frame = undefined;
  }
}
