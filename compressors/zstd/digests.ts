import { BroadcastChannel } from "node:worker_threads";
import { LruCache } from "../../common/lru-cache.js";
import type { Dictionary } from "../../src/plug-in.js";

/**
 * This thread's digests, by `digestKey`. A digest is a dictionary that libzstd has turned into the tables that it works
 * with. Each is charged for its estimated native memory.
 */
export const digests: LruCache<object> = new LruCache(384 * 1024 * 1024);

/**
 * The cache key for one `use` of a dictionary. It depends on the content, since a worker gets a new `Dictionary` object
 * with each task. It prefers the whole hash, since a server could forge a short tag, and so replace the digest that
 * another channel uses.
 */
export function digestKey({ tag, sha256 = tag }: Dictionary, use: string): string {
  return `${sha256} ${use}`;
}

/** Carries the key prefixes of retired dictionaries to the workers, which have no store to tell them. */
const RETIREMENTS = "grpc-encoding:retired-dictionaries";

/**
 * Drops a dictionary's digests, at once on this thread and soon on the workers. The dictionary stays usable, since its
 * next use digests it again.
 */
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
