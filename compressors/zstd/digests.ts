import type { Dictionary } from "../../src/plug-in.js";

interface Entry {
  readonly digest: unknown;
  readonly bytes: number;
}

/** Digested dictionaries. The least recently used go first, and the last one used stays whatever its size. */
export class DigestCache {
  /** Oldest first. */
  readonly #entries = new Map<string, Entry>();
  #newestKey: string | undefined;
  #bytes = 0;
  #maxBytes: number;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** The estimated native memory that it holds. */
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

  /** The digest under `key`, made if need be. One key must always stand for one type. */
  get<Digest>(key: string, make: () => { digest: Digest; bytes: number }): Digest {
    let entry = this.#entries.get(key);
    if (!entry) {
      entry = make();
      this.#entries.set(key, entry);
      this.#bytes += entry.bytes;
      this.#evict();
    } else if (key !== this.#newestKey) {
      this.#entries.delete(key);
      this.#entries.set(key, entry);
    }
    this.#newestKey = key;
    return entry.digest as Digest;
  }

  #evict(): void {
    for (const [key, { bytes }] of this.#entries) {
      if (this.#bytes <= this.#maxBytes || this.#entries.size === 1) return;
      this.#entries.delete(key);
      this.#bytes -= bytes;
    }
  }
}

/** This thread's digests. Keys hold a dictionary's tag, since a worker gets a new `Dictionary` object with each task. */
export const digests: DigestCache = new DigestCache(384 * 1024 * 1024);

const ENTROPY_TABLE_BYTES = 32 * 1024;
const MAX_FAST_LEVEL = 3;
const MAX_FAST_TABLE_BYTES = 768 * 1024;

/** An upper estimate of a digest for decoding. No engine tells the real size. */
export function decodingDigestBytes({ bytes }: Dictionary): number {
  return bytes.length + ENTROPY_TABLE_BYTES;
}

/** An upper estimate of a digest for encoding: libzstd adds two tables of up to 8 bytes for each byte of window. */
export function encodingDigestBytes(dictionary: Dictionary, level: number): number {
  const tables = 16 * 2 ** Math.ceil(Math.log2(dictionary.bytes.length + 1024));
  return decodingDigestBytes(dictionary) + (level <= MAX_FAST_LEVEL ? Math.min(tables, MAX_FAST_TABLE_BYTES) : tables);
}
