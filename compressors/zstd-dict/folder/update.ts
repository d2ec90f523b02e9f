import { DictionaryStore } from "../store.js";
import { editManifest, entryFor } from "./edit.js";
import type { FolderLock } from "./lock.js";
import type { ManifestEntry } from "./manifest.js";
import { failIn, pathOf, readListed } from "./read.js";

/**
 * Loads or creates a dictionary folder, lets `change` add, activate and retire dictionaries, and saves either all of
 * those changes or none. Resolves to what `change` returns. Writers in all processes take turns, so keep `change`
 * short. This function never deletes a dictionary's file.
 *
 * @example
 * import { readFile } from "node:fs/promises";
 * import { updateDictionaries } from "grpc-encoding/compressors/zstd-dict";
 *
 * const bytes = await readFile("events.dict");
 * const options = { category: "events", active: false };
 * const id = await updateDictionaries("dictionaries", (store) => store.add(bytes, options));
 * // Later, once every peer has the new dictionary:
 * await updateDictionaries("dictionaries", (store) => store.activate(id));
 */
export async function updateDictionaries<Result>(
  folder: string | URL,
  change: (dictionaries: DictionaryStore) => Result | Promise<Result>,
): Promise<Result> {
  const path = pathOf(folder);
  async function edit(entries: ManifestEntry[], lock: FolderLock): Promise<Result> {
    const store = new DictionaryStore();
    store.replace(await readListed(path, entries).catch(failIn(path)));
    const result = await change(store);
    const before = entries.splice(0);
    const files = new Set(before.map(({ file }) => file));
    for (const { dictionary, active } of store.placements()) {
      const entry = entryFor(dictionary, active, before);
      if (!files.has(entry.file)) await lock.writeFile(entry.file, dictionary.bytes).catch(failIn(path));
      files.add(entry.file);
      entries.push(entry);
    }
    return result;
  }
  return editManifest(path, edit, { rewrite: true });
}
