import { BroadcastChannel } from "node:worker_threads";
import type { Dictionary } from "../../src/plug-in.js";

interface Entry {
  readonly digest: unknown;
  bytes: number;
  free?(): void;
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
  get<Digest>(key: string, make: () => Entry & { digest: Digest }): Digest {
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

  /** Raises the charge for the last digest used, whose context has grown to `bytes`. */
  chargeNewest(bytes: number): void {
    const entry = this.#entries.get(this.#newestKey ?? "");
    if (!entry || bytes <= entry.bytes) return;
    this.#bytes += bytes - entry.bytes;
    entry.bytes = bytes;
    this.#evict();
  }

  /** Drops every digest whose key starts with `prefix`. */
  dropAll(prefix: string): void {
    for (const [key, entry] of this.#entries) if (key.startsWith(prefix)) this.#drop(key, entry);
  }

  #evict(): void {
    for (const [key, entry] of this.#entries) {
      if (this.#bytes <= this.#maxBytes || this.#entries.size === 1) return;
      this.#drop(key, entry);
    }
  }

  #drop(key: string, entry: Entry): void {
    this.#entries.delete(key);
    this.#bytes -= entry.bytes;
    entry.free?.();
  }
}

/** This thread's digests. */
export const digests: DigestCache = new DigestCache(384 * 1024 * 1024);

/**
 * The key of one `use` of a dictionary. It goes by content, since a worker gets a new `Dictionary` with each task. A
 * tag alone is short enough for a server to forge, and so to swap the digest that another channel uses.
 */
export function digestKey({ tag, sha256 = tag }: Dictionary, use: string): string {
  return `${sha256} ${use}`;
}

/** Carries the key prefixes of retired dictionaries to the workers, which have no store to tell them. */
const RETIREMENTS = "grpc-encoding:retired-dictionaries";

/** Drops a dictionary's digests, here at once and on the workers soon. Using it again only digests it again. */
export function dropDigests(dictionary: Dictionary): void {
  const prefix = digestKey(dictionary, "");
  digests.dropAll(prefix);
  const channel = new BroadcastChannel(RETIREMENTS);
  channel.postMessage(prefix);
  channel.close();
}

let retirements: BroadcastChannel | undefined;

/** Makes this thread obey the `dropDigests` of other threads. */
export function followRetirements(): void {
  if (retirements) return;
  retirements = new BroadcastChannel(RETIREMENTS);
  retirements.onmessage = (event) => digests.dropAll((event as { data: string }).data);
  retirements.unref();
}
