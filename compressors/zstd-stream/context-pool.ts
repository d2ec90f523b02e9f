import type { StreamContext } from "../zstd/engine.js";

/** Contexts of one kind can stand in for each other. */
export interface ContextKind {
  readonly key: string;
  readonly role: "encoder" | "decoder";
  /** The native memory of one context. */
  readonly bytes: number;
  create(): StreamContext;
}

const NEVER = -Infinity;

/** One stream's place for a context, which the pool fills and empties. */
export class Lease {
  readonly kind: ContextKind;
  /** The pool may take the context back at any time, unless the lease is pinned. */
  context: StreamContext | undefined;
  /** The `requests` of its side when its stream was last active. */
  usedAt = NEVER;

  constructor(kind: ContextKind) {
    this.kind = kind;
  }
}

/** The leases of one role that have a context and are not pinned. */
interface Side {
  bytes: number;
  /** The least recently used lease comes first. */
  readonly leases: Set<Lease>;
  /** The lease that was used last. A lone busy stream need not be moved for each message. */
  newest: Lease | undefined;
  /** How many times a stream has asked for a context. It stands in for a clock. */
  requests: number;
}

interface Spare {
  readonly kind: ContextKind;
  readonly context: StreamContext;
  /** When the context was given back. */
  readonly since: number;
}

/** A context that no stream has taken for this long is freed. */
const SPARE_MILLIS = 5000;
const SWEEP_MILLIS = 500;
/** Freeing hundreds of contexts in one turn of the event loop would hold up calls. */
const MAX_FREED_AT_ONCE = 16;
/**
 * A stream takes another's context only if it is active this many times as often. Streams that take turns would
 * otherwise each lose their context just before they could use it.
 */
const BUSIER_BY = 4;

/**
 * Lends contexts to streams, from the part of the budget that open frames have not reserved. When that is used up, the
 * least recently used context passes to another stream, since making a context costs far more than resetting one.
 * Encoders and decoders can each claim half of the room, so a flood of either cannot drive out the other.
 */
export class ContextPool {
  readonly maxBytes: number;
  /** What open frames cannot do without: kept payloads and pinned contexts. Call `trim` after raising it. */
  reservedBytes = 0;
  readonly #sides: Record<ContextKind["role"], Side> = {
    encoder: { bytes: 0, leases: new Set(), newest: undefined, requests: 0 },
    decoder: { bytes: 0, leases: new Set(), newest: undefined, requests: 0 },
  };
  #spareBytes = 0;
  /** The oldest spare comes first. */
  readonly #spares: Spare[] = [];
  /** The reader that has the context which is passed round. */
  #passing: Lease | undefined;
  #sweeper: NodeJS.Timeout | undefined;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  /** The part of `maxBytes` that is in use, spare contexts included. */
  get bytes(): number {
    return this.reservedBytes + this.#sides.encoder.bytes + this.#sides.decoder.bytes + this.#spareBytes;
  }

  /**
   * Fills a reader's lease, which has to fit beside `reservedBytes`. A reader cannot go on without a context, so those
   * that have no claim to one pass a single context from each to the next. So do new frames, which may never go on.
   */
  lendToReader(lease: Lease): StreamContext {
    const isNew = lease.usedAt === NEVER;
    if (!this.#claim(lease) || isNew) {
      if (this.#passing) this.release(this.#passing);
      this.#passing = lease;
    }
    return this.#fill(lease);
  }

  /** Fills a writer's lease, unless other streams make better use of the memory. */
  lendToWriter(lease: Lease): StreamContext | undefined {
    return this.#claim(lease) && this.reservedBytes + lease.kind.bytes <= this.maxBytes ? this.#fill(lease) : undefined;
  }

  /** Marks a lease as the most recently used. */
  touch(lease: Lease): void {
    const side = this.#sides[lease.kind.role];
    if (side.newest !== lease && side.leases.delete(lease)) side.leases.add(lease);
    side.newest = lease;
    lease.usedAt = side.requests;
  }

  /** Leaves the context with a lease until its holder releases it. The holder counts it among `reservedBytes`. */
  pin(lease: Lease): void {
    const side = this.#sides[lease.kind.role];
    if (side.leases.delete(lease)) side.bytes -= lease.kind.bytes;
    if (this.#passing === lease) this.#passing = undefined;
  }

  /** Empties a lease, if the pool has not, and keeps its context as a spare. */
  release(lease: Lease): void {
    const { context, kind } = lease;
    if (!context) return;
    this.pin(lease);
    lease.context = undefined;
    context.reset();
    this.#spares.push({ kind, context, since: performance.now() });
    this.#spareBytes += kind.bytes;
    this.#sweepLater();
  }

  /** Frees contexts until the rest fit the budget: spares first, and then the least recently used. */
  trim(): void {
    this.#evictToFit();
    while (this.bytes > this.maxBytes) this.#removeSpare(0).free();
  }

  /** Counts a request, and says whether there is room for this stream, or a context that it deserves more. */
  #claim(lease: Lease): boolean {
    const { encoder, decoder } = this.#sides;
    const { kind, usedAt } = lease;
    const [own, other] = kind.role === "encoder" ? [encoder, decoder] : [decoder, encoder];
    const now = ++own.requests;
    lease.usedAt = now;
    if (this.#fits(kind.bytes) || other.bytes > own.bytes + kind.bytes) return true;
    const [idlest] = own.leases;
    return idlest !== undefined && (now - usedAt) * BUSIER_BY < now - idlest.usedAt;
  }

  #fill(lease: Lease): StreamContext {
    const { kind } = lease;
    const side = this.#sides[kind.role];
    side.bytes += kind.bytes;
    this.#evictToFit();
    const index = this.#spares.findLastIndex((spare) => spare.kind.key === kind.key);
    const spare = index >= 0 ? this.#removeSpare(index) : undefined;
    this.trim();
    lease.context = spare ?? kind.create();
    side.leases.add(lease);
    side.newest = lease;
    return lease.context;
  }

  #fits(moreBytes: number): boolean {
    return this.bytes - this.#spareBytes + moreBytes <= this.maxBytes;
  }

  #evictToFit(): void {
    const { encoder, decoder } = this.#sides;
    while (!this.#fits(0)) {
      const [larger, smaller] = decoder.bytes > encoder.bytes ? [decoder, encoder] : [encoder, decoder];
      const [idlest] = larger.leases.size > 0 ? larger.leases : smaller.leases;
      this.release(idlest as Lease);
    }
  }

  #removeSpare(index: number): StreamContext {
    const { kind, context } = this.#spares.splice(index, 1)[0] as Spare;
    this.#spareBytes -= kind.bytes;
    return context;
  }

  /** No stream waits for this timer. It only gives back memory that nothing uses. */
  #sweepLater(millis = SWEEP_MILLIS): void {
    this.#sweeper ??= setTimeout(() => this.#sweep(), millis).unref();
  }

  #sweep(): void {
    const idleSince = performance.now() - SPARE_MILLIS;
    let freed = 0;
    for (; freed < MAX_FREED_AT_ONCE && (this.#spares[0]?.since ?? Infinity) <= idleSince; freed++) {
      this.#removeSpare(0).free();
    }
    this.#sweeper = undefined;
    if (this.#spares.length > 0) this.#sweepLater(freed < MAX_FREED_AT_ONCE ? SWEEP_MILLIS : 0);
  }
}
