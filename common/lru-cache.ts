interface Entry<Value> {
  readonly value: Value;
  bytes: number;
  readonly free: (() => void) | undefined;
}

/**
 * A cache that is bounded by the total size of its values, and drops the least recently used first. Unlike the package
 * `lru-cache`, it keeps the newest value whatever its size, and its bound can change while it is in use.
 */
export class LruCache<Value> {
  /** The least recently used entry comes first. */
  readonly #entries = new Map<string, Entry<Value>>();
  #newestKey: string | undefined;
  #bytes = 0;
  #maxBytes: number;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** The total size of the values. */
  get bytes(): number {
    return this.#bytes;
  }

  get maxBytes(): number {
    return this.#maxBytes;
  }

  set maxBytes(maxBytes: number) {
    this.#maxBytes = maxBytes;
    this.#evict();
  }

  /** Returns the value under `key`, and marks it as the most recently used. */
  get(key: string): Value | undefined {
    const entry = this.#entries.get(key);
    if (entry && key !== this.#newestKey) {
      this.#entries.delete(key);
      this.#entries.set(key, entry);
      this.#newestKey = key;
    }
    return entry?.value;
  }

  /** Returns the value under `key` without counting that as a use. */
  peek(key: string): Value | undefined {
    return this.#entries.get(key)?.value;
  }

  /** Adds a value under a key that the cache lacks, and returns the value. `free` is called when it is dropped. */
  add(key: string, value: Value, bytes: number, free?: () => void): Value {
    this.#entries.set(key, { value, bytes, free });
    this.#newestKey = key;
    this.#bytes += bytes;
    this.#evict();
    return value;
  }

  /** Records that the most recently used value has grown to `bytes`. A smaller size is ignored. */
  chargeNewest(bytes: number): void {
    const entry = this.#entries.get(this.#newestKey ?? "");
    if (!entry || bytes <= entry.bytes) return;
    this.#bytes += bytes - entry.bytes;
    entry.bytes = bytes;
    this.#evict();
  }

  /** Drops every value whose key starts with `prefix`. */
  dropAll(prefix: string): void {
    for (const [key, entry] of this.#entries) if (key.startsWith(prefix)) this.#drop(key, entry);
  }

  #evict(): void {
    for (const [key, entry] of this.#entries) {
      if (this.#bytes <= this.#maxBytes || this.#entries.size === 1) return;
      this.#drop(key, entry);
    }
  }

  #drop(key: string, entry: Entry<Value>): void {
    this.#entries.delete(key);
    this.#bytes -= entry.bytes;
    entry.free?.();
  }
}
