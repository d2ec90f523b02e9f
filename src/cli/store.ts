import { existsSync } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { MANIFEST_FILE } from "../../compressors/zstd-dict/folder/manifest.js";
import { MAX_DICTIONARY_BYTES } from "../../compressors/zstd-dict/format.js";
import { type DictionaryKey, DictionaryStore, loadDictionaries } from "../../compressors/zstd-dict/index.js";
import { quote } from "../core/contracts/errors.js";
import { cannot } from "./files.js";

export function isStore(folder: string): boolean {
  return existsSync(join(folder, MANIFEST_FILE));
}

/** Reads a store that must exist. */
export async function openStore(folder: string): Promise<DictionaryStore> {
  if (isStore(folder)) return loadDictionaries(folder);
  throw new Error(
    `${folder} is not a store: it has no ${MANIFEST_FILE}; check the path, or start one with train --store`,
  );
}

/** The dictionaries of a store, if one is named, and of loose files. */
export async function gatherDictionaries(
  folder: string | undefined,
  files: readonly string[] = [],
): Promise<DictionaryStore> {
  const dictionaries = folder === undefined ? new DictionaryStore() : await openStore(folder);
  for (const file of files) await addFile(dictionaries, file).catch(cannot("use the dictionary", file));
  return dictionaries;
}

async function addFile(dictionaries: DictionaryStore, file: string): Promise<void> {
  const stats = await stat(file);
  if (stats.isDirectory()) throw new Error("it is a folder; name a store with --store");
  if (!stats.isFile() || stats.size > MAX_DICTIONARY_BYTES) {
    throw new Error(`it must be a regular file of at most ${MAX_DICTIONARY_BYTES} bytes`);
  }
  dictionaries.add(await readFile(file));
}

/** Such as `category "quakes" in namespace "eu"`. */
export function describeKey({ category, namespace }: DictionaryKey): string {
  const kind = category === undefined ? "no category" : `category ${quote(category)}`;
  return namespace === undefined ? kind : `${kind} in namespace ${quote(namespace)}`;
}
