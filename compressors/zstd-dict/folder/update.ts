import { DictionaryStore } from "../store.js";
import { entryFor } from "./edit.js";
import { FolderLock } from "./lock.js";
import { formatManifest, type ManifestEntry } from "./manifest.js";
import { failIn, hasManifest, pathOf, readSnapshot, type Snapshot } from "./read.js";

/**
 * Loads a folder, or starts one, lets `change` add, activate and retire, and saves the result: all of it or none.
 * Writers take turns, in any process, so keep `change` short. Resolves to what `change` returns. No dictionary file is
 * ever deleted.
 */
export async function updateDictionaries<Result>(
  folder: string | URL,
  change: (dictionaries: DictionaryStore) => Result | Promise<Result>,
): Promise<Result> {
  const path = pathOf(folder);
  const lock = await FolderLock.acquire(path).catch(failIn(path));
  try {
    const listed = await listedIn(path).catch(failIn(path));
    const store = new DictionaryStore();
    store.replace(listed);
    const result = await change(store);
    await save(store, listed, lock).catch(failIn(path));
    return result;
  } finally {
    await lock.release();
  }
}

async function listedIn(folder: string): Promise<Snapshot["listed"]> {
  return (await hasManifest(folder)) ? (await readSnapshot(folder)).listed : [];
}

async function save(store: DictionaryStore, before: Snapshot["listed"], lock: FolderLock): Promise<void> {
  const listed = before.map(({ entry }) => entry);
  const files = new Set(listed.map(({ file }) => file));
  const entries: ManifestEntry[] = [];
  for (const { dictionary, active } of store.placements()) {
    const entry = entryFor(dictionary, active, listed);
    if (!files.has(entry.file)) await lock.writeFile(entry.file, dictionary.bytes);
    files.add(entry.file);
    entries.push(entry);
  }
  await lock.commit(formatManifest(entries));
}
