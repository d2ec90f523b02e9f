import { readFile, stat } from "node:fs/promises";
import { messageOf, quote } from "../../../common/error-text.js";
import { cannot } from "../../../common/file-error.js";
import { type DictionaryKey, DictionaryStore, loadDictionaries } from "../../../compressors/zstd-dict/index.js";
import {
  editRotatingFolder,
  failIn,
  hasManifest,
  MANIFEST_FILE,
  MAX_DICTIONARY_BYTES,
  type ManifestEntry,
  parseDictionary,
  readDictionary,
  readManifest,
} from "../../../compressors/zstd-dict/tooling.js";
import type { Dictionary } from "../../core/contracts/compressor.js";
import { uninterrupted } from "../files.js";
import { optionWords, shellCommand } from "../output/format.js";

/** An entry of a manifest, and the size of its file or else what is wrong with that. */
export interface Listed extends ManifestEntry {
  readonly size?: number;
  readonly problem?: string;
}

/** Edits a store. Ctrl-C takes effect only once the edit has ended. */
export const changeStore: typeof editRotatingFolder = (folder, edit) =>
  uninterrupted(() => editRotatingFolder(folder, edit));

/** Throws unless `folder` is a store, so that a mistyped path is not made into one. */
export async function checkIsStore(folder: string): Promise<void> {
  if (await hasManifest(folder)) return;
  throw new Error(
    `${folder} is not a store: it has no ${MANIFEST_FILE}; check the path, or start one with train --store`,
  );
}

/** The entries of a store that must exist, whether or not their files are sound. */
export async function listStore(folder: string): Promise<Listed[]> {
  await checkIsStore(folder);
  const listed: Listed[] = [];
  for (const entry of await readManifest(folder).catch(failIn(folder))) {
    try {
      listed.push({ ...entry, size: (await readDictionary(folder, entry)).bytes.length });
    } catch (error) {
      const isMissing = (error as NodeJS.ErrnoException).code === "ENOENT";
      listed.push({ ...entry, problem: isMissing ? `${quote(entry.file)} is missing` : messageOf(error) });
    }
  }
  return listed;
}

/** What is wrong with an entry that has a problem, and the two cures. */
export function describeProblem(folder: string, { id, problem }: Listed): string {
  const retire = shellCommand(["dictionaries", "retire", `${id}`, "--force", ...optionWords("--store", folder)]);
  return `No peer can load ${folder}: ${problem}. Restore the file with "dictionaries add", or run: ${retire}`;
}

/** Throws, with the cure, if a file of the store is missing or damaged. */
export async function checkIsSound(folder: string): Promise<void> {
  const broken = (await listStore(folder)).find(({ problem }) => problem !== undefined);
  if (broken) throw new Error(describeProblem(folder, broken));
}

/** The dictionaries of a store, if one is named, and of loose files. */
export async function gatherDictionaries(
  folder: string | undefined,
  files: readonly string[] = [],
): Promise<DictionaryStore> {
  if (folder !== undefined) await checkIsSound(folder);
  const dictionaries = folder === undefined ? new DictionaryStore() : await loadDictionaries(folder);
  for (const file of files) dictionaries.add((await readDictionaryFile(file)).bytes);
  return dictionaries;
}

export async function readDictionaryFile(file: string): Promise<Dictionary> {
  try {
    const stats = await stat(file);
    if (stats.isDirectory()) throw new Error("it is a folder; name a store with --store");
    if (!stats.isFile() || stats.size > MAX_DICTIONARY_BYTES) {
      throw new Error(`it must be a regular file of at most ${MAX_DICTIONARY_BYTES} bytes`);
    }
    return parseDictionary(await readFile(file));
  } catch (error) {
    return cannot("use the dictionary", file)(error);
  }
}

/** Such as `category "quakes" in namespace "eu"`. */
export function describeKey({ category, namespace }: DictionaryKey): string {
  const kind = category === undefined ? "no category" : `category ${JSON.stringify(category)}`;
  return namespace === undefined ? kind : `${kind} in namespace ${JSON.stringify(namespace)}`;
}
