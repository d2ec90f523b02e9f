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
import { UsageError } from "../arguments.js";
import { uninterrupted } from "../files.js";
import { optionWords, shellCommand } from "../output/format.js";

/** An entry of a manifest, with either the size of its file or what is wrong with the file. */
export interface ListedEntry extends ManifestEntry {
  readonly size?: number;
  readonly problem?: string;
}

/** Reads the option `--store`, for a command that requires it. */
export function folderOf({ store }: { readonly store?: string }): string {
  if (store === undefined) throw new UsageError("Name the store's folder with --store");
  return store;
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

/** Lists a store's entries, including those whose files are damaged. Throws if `folder` is not a store. */
export async function listStore(folder: string): Promise<ListedEntry[]> {
  await checkIsStore(folder);
  const listed: ListedEntry[] = [];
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

/** Says what is wrong with an entry's file, and gives the two ways to repair the store. */
export function describeProblem(folder: string, { id, problem }: ListedEntry): string {
  const retire = shellCommand(["dictionaries", "retire", `${id}`, "--force", ...optionWords("--store", folder)]);
  return `No peer can load ${folder}: ${problem}. Restore the file with "dictionaries add", or run: ${retire}`;
}

/** Throws an error that says how to repair the store, if any of its files is missing or damaged. */
export async function checkIsIntact(folder: string): Promise<void> {
  const broken = (await listStore(folder)).find(({ problem }) => problem !== undefined);
  if (broken) throw new Error(describeProblem(folder, broken));
}

/** Loads the dictionaries of the store at `folder`, if one is given, and those in `files`. */
export async function gatherDictionaries(
  folder: string | undefined,
  files: readonly string[] = [],
): Promise<DictionaryStore> {
  if (folder !== undefined) await checkIsIntact(folder);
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

/** Describes a key, for example as `category "quakes" in namespace "eu"`. */
export function describeKey({ category, namespace }: DictionaryKey): string {
  const kind = category === undefined ? "no category" : `category ${JSON.stringify(category)}`;
  return namespace === undefined ? kind : `${kind} in namespace ${JSON.stringify(namespace)}`;
}
