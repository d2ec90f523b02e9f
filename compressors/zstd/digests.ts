import { BroadcastChannel } from "node:worker_threads";
import { LruCache } from "../../common/lru-cache.js";
import type { Dictionary } from "../../src/plug-in.js";

/**
 * This thread's digests, by `digestKey`. A digest is a dictionary that libzstd has turned into the tables that it works
 * with. Each is charged for its estimated native memory.
 */
export const digests: LruCache<object> = new LruCache(384 * 1024 * 1024);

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
