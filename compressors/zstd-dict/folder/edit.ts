import type { Dictionary } from "../../../src/plug-in.js";
import { sha256Of } from "../dictionary.js";
import { FolderLock } from "./lock.js";
import { formatManifest, type ManifestEntry, parseManifest } from "./manifest.js";
import { failIn, hasManifest, readManifest } from "./read.js";

/** Changes `entries` in place, and may write other files through `lock`. */
type ManifestEdit<Result> = (entries: ManifestEntry[], lock: FolderLock) => Result | Promise<Result>;

/**
 * Changes or creates a folder's manifest while holding the folder's lock. Every writer goes through this function. It
 * opens no dictionary, so an edit can repair a folder that has lost a file. An unchanged manifest is written again only
 * if `rewrite` is set.
 */
export async function editManifest<Result>(
  folder: string,
  edit: ManifestEdit<Result>,
  { rewrite = false } = {},
): Promise<Result> {
  const lock = await FolderLock.acquire(folder).catch(failIn(folder));
  try {
    const before = (await hasManifest(folder)) ? await readManifest(folder).catch(failIn(folder)) : undefined;
    const entries = [...(before ?? [])];
    const result = await edit(entries, lock);
    const manifest = formatManifest(entries);
    // Parsing throws for a manifest that readers would refuse.
    parseManifest(Buffer.from(manifest));
    if (rewrite || !before || manifest !== formatManifest(before)) await lock.commit(manifest).catch(failIn(folder));
    return result;
  } finally {
    await lock.release();
  }
}

/** Makes the entry for a dictionary. A new file has a hash in its name, so it never overwrites a different one. */
export function entryFor(dictionary: Dictionary, active: boolean, listed: readonly ManifestEntry[]): ManifestEntry {
  const { id, tag, bytes, category, namespace } = dictionary;
  const sha256 = sha256Of(bytes);
  const file = listed.find((entry) => entry.sha256 === sha256)?.file ?? `${tag}.dict`;
  return { id, file, sha256, category, namespace, active };
}
