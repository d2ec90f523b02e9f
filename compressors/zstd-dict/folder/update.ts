import { readdir } from "node:fs/promises";
import { sha256Of } from "../dictionary.js";
import { DictionaryStore } from "../store.js";
import { Draft } from "./draft.js";
import { formatManifest, MANIFEST_FILE, type ManifestEntry } from "./manifest.js";
import { failIn, pathOf, readSnapshot, type Snapshot } from "./read.js";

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
  const draft = await Draft.begin(path).catch(failIn(path));
  try {
    const listed = await listedIn(path).catch(failIn(path));
    const store = new DictionaryStore();
    store.replace(listed);
    const result = await change(store);
    await save(store, listed, draft).catch(failIn(path));
    return result;
  } finally {
    await draft.discard();
  }
}

async function listedIn(folder: string): Promise<Snapshot["listed"]> {
  return (await readdir(folder)).includes(MANIFEST_FILE) ? (await readSnapshot(folder)).listed : [];
}

async function save(store: DictionaryStore, before: Snapshot["listed"], draft: Draft): Promise<void> {
  const fileByHash = new Map(before.map(({ entry }) => [entry.sha256, entry.file]));
  const entries: ManifestEntry[] = [];
  for (const { dictionary, active } of store.placements()) {
    const { id, tag, bytes, category, namespace } = dictionary;
    const sha256 = sha256Of(bytes);
    // The name holds a hash, so a new file never replaces other bytes.
    const file = fileByHash.get(sha256) ?? `${tag}.dict`;
    if (!fileByHash.has(sha256)) await draft.addFile(file, bytes);
    fileByHash.set(sha256, file);
    entries.push({ id, file, sha256, category, namespace, active });
  }
  await draft.commit(formatManifest(entries));
}
