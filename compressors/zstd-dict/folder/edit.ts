import type { Dictionary } from "../../../src/plug-in.js";
import { sha256Of } from "../dictionary.js";
import { FolderLock } from "./lock.js";
import { formatManifest, type ManifestEntry, parseManifest } from "./manifest.js";
import { failIn, hasManifest, readManifest } from "./read.js";

/** Changes `entries` in place, and may write other files through `lock`. */
type ManifestEdit<Result> = (entries: ManifestEntry[], lock: FolderLock) => Result | Promise<Result>;

/**
 * Changes a folder's manifest, or starts one, under its lock. Unlike `updateDictionaries` it opens no dictionary, so it
 * can repair a folder that has lost a file. A manifest that stays the same is not written.
 */
export async function editManifest<Result>(folder: string, edit: ManifestEdit<Result>): Promise<Result> {
  const lock = await FolderLock.acquire(folder).catch(failIn(folder));
  try {
    const before = (await hasManifest(folder)) ? await readManifest(folder).catch(failIn(folder)) : undefined;
    const entries = [...(before ?? [])];
    const result = await edit(entries, lock);
    const manifest = formatManifest(entries);
    // This throws for a manifest that readers would refuse.
    parseManifest(Buffer.from(manifest));
    if (!before || manifest !== formatManifest(before)) await lock.commit(manifest).catch(failIn(folder));
    return result;
  } finally {
    await lock.release();
  }
}

/** The entry for a dictionary under its key. A new file's name holds a hash, so it never replaces other bytes. */
export function entryFor(dictionary: Dictionary, active: boolean, listed: readonly ManifestEntry[]): ManifestEntry {
  const { id, tag, bytes, category, namespace } = dictionary;
  const sha256 = sha256Of(bytes);
  const file = listed.find((entry) => entry.sha256 === sha256)?.file ?? `${tag}.dict`;
  return { id, file, sha256, category, namespace, active };
}
