import type { StreamContext } from "../zstd/engine.js";

/** Contexts of one kind can stand in for each other. */
export interface ContextKind {
  readonly key: string;
  /** The native memory of one context. */
  readonly bytes: number;
  create(): StreamContext;
}

/** One stream's use of a context. */
export interface Lease {
  readonly kind: ContextKind;
  /** Absent once the lease has ended. The pool may end it at any time, unless it is pinned. */
  context: StreamContext | undefined;
  /** When it was last used, by `performance.now()`. Its holder keeps this up to date while it is not pinned. */
  usedAt: number;
}

interface Spare {
  readonly kind: ContextKind;
  readonly context: StreamContext;
  /** When it was given back. */
  readonly since: number;
}

/** A context that is not pinned is freed when it has not been used for this long. */
export const IDLE_MILLIS = 5000;
const SWEEP_MILLIS = 500;
/** Freeing hundreds of contexts in one turn of the event loop would hold up calls. */
const MAX_FREED_AT_ONCE = 16;
/** Writers stop at this share of the budget. Without a margin, readers and writers would take turns to evict. */
const WRITERS_SHARE = 7 / 8;

/**
 * Keeps the contexts of all streams within one budget. A reader cannot go on without its context, but a writer can, so
 * writers have only what readers leave. A context that is given back is kept as a spare for the next stream.
 */
export class ContextPool {
  readonly maxBytes: number;
  #leasedBytes = 0;
  #spareBytes = 0;
  /** Oldest first. */
  readonly #spares: Spare[] = [];
  /** Oldest first. */
  readonly #writers = new Set<Lease>();
  /** The writers, and the readers that are between frames. */
  readonly #unpinned = new Set<Lease>();
  #sweeper: NodeJS.Timeout | undefined;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  /** The native memory of all its contexts, spare ones included. */
  get bytes(): number {
    return this.#leasedBytes + this.#spareBytes;
  }

  /** A pinned context for a reader, at the expense of writers if need be. Absent if readers have used up the budget. */
  leaseToReader(kind: ContextKind): Lease | undefined {
    const fits = (): boolean => this.#leasedBytes + kind.bytes <= this.maxBytes;
    for (const writer of this.#writers) {
      if (fits()) break;
      this.#end(writer)?.free();
    }
    return fits() ? this.#lease(kind) : undefined;
  }

  /** A context for a writer, until it is idle or a reader needs the memory. Absent if memory is short. */
  leaseToWriter(kind: ContextKind): Lease | undefined {
    if (this.#leasedBytes + kind.bytes > this.maxBytes * WRITERS_SHARE) return undefined;
    const lease = this.#lease(kind);
    this.#writers.add(lease);
    this.unpin(lease);
    return lease;
  }

  /** Lets a lease end when it is idle. */
  unpin(lease: Lease): void {
    lease.usedAt = performance.now();
    this.#unpinned.add(lease);
    this.#sweepLater();
  }

  /** Keeps a reader's lease, however long it is idle. */
  pin(lease: Lease): void {
    this.#unpinned.delete(lease);
  }

  /** Ends a lease, if the pool has not, and keeps its context as a spare. */
  release(lease: Lease): void {
    const context = this.#end(lease);
    if (!context) return;
    context.reset();
    this.#spares.push({ kind: lease.kind, context, since: performance.now() });
    this.#spareBytes += lease.kind.bytes;
    this.#sweepLater();
  }

  #lease(kind: ContextKind): Lease {
    this.#leasedBytes += kind.bytes;
    return { kind, context: this.#take(kind), usedAt: performance.now() };
  }

  /** The newest spare context of this kind, or else a new one, for which other spares make room. */
  #take(kind: ContextKind): StreamContext {
    const index = this.#spares.findLastIndex((spare) => spare.kind.key === kind.key);
    if (index >= 0) return this.#removeSpare(index);
    while (this.bytes > this.maxBytes) this.#removeSpare(0).free();
    return kind.create();
  }

  #removeSpare(index: number): StreamContext {
    const { kind, context } = this.#spares.splice(index, 1)[0] as Spare;
    this.#spareBytes -= kind.bytes;
    return context;
  }

  #end(lease: Lease): StreamContext | undefined {
    const { context, kind } = lease;
    if (context) this.#leasedBytes -= kind.bytes;
    lease.context = undefined;
    this.#writers.delete(lease);
    this.#unpinned.delete(lease);
    return context;
  }

  #sweepLater(millis = SWEEP_MILLIS): void {
    this.#sweeper ??= setTimeout(() => this.#sweep(), millis).unref();
  }

  #sweep(): void {
    const idleSince = performance.now() - IDLE_MILLIS;
    let freed = 0;
    for (; freed < MAX_FREED_AT_ONCE && (this.#spares[0]?.since ?? Infinity) <= idleSince; freed++) {
      this.#removeSpare(0).free();
    }
    for (const lease of this.#unpinned) {
      if (lease.usedAt <= idleSince && freed++ < MAX_FREED_AT_ONCE) this.#end(lease)?.free();
    }
    this.#sweeper = undefined;
    if (this.#spares.length + this.#unpinned.size > 0) this.#sweepLater(freed < MAX_FREED_AT_ONCE ? SWEEP_MILLIS : 0);
  }
}
