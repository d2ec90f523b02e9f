import { lstat, readFile, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { messageOf } from "../../../common/error-text.js";
import { type Dictionary, EncodingError, quote, Status } from "../../../src/plug-in.js";
import { parseDictionary, sha256Of } from "../dictionary.js";
import { MAX_DICTIONARY_BYTES } from "../format.js";
import { DictionaryStore, type Placement } from "../store.js";
import { MANIFEST_FILE, type ManifestEntry, parseManifest } from "./manifest.js";

/** A folder's dictionaries, as of one version of its manifest. */
export interface Snapshot {
  readonly manifest: Buffer;
  readonly listed: readonly (Placement & { readonly entry: ManifestEntry })[];
}

/** A file is incomplete, as it is while a tool that writes in place is still copying it. */
class IncompleteFileError extends Error {}

/** Whether a copy that is still in progress would explain why a folder could not be read. */
export function isIncomplete(cause: unknown): boolean {
  return cause instanceof IncompleteFileError || (cause as NodeJS.ErrnoException).code === "ENOENT";
}

/**
 * Reads a dictionary folder once, into a new store. Rejects with an `EncodingError` if the manifest, or any file that
 * it lists, is missing or invalid.
 *
 * @example
 * import { registerCompressor } from "grpc-encoding";
 * import { loadDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
 *
 * registerCompressor(zstdDict({ dictionaries: await loadDictionaries("dictionaries") }));
 */
export async function loadDictionaries(folder: string | URL): Promise<DictionaryStore> {
  const path = pathOf(folder);
  const store = new DictionaryStore();
  store.replace((await readSnapshot(path).catch(failIn(path))).listed);
  return store;
}

/** Reads only the files that `previous` lacks, and returns `previous` itself if the manifest is the same. */
export async function readSnapshot(folder: string, previous?: Snapshot): Promise<Snapshot> {
  const manifest = await readBounded(folder, MANIFEST_FILE);
  if (previous?.manifest.equals(manifest)) return previous;
  try {
    return { manifest, listed: await readListed(folder, entriesIn(manifest), previous) };
  } catch (error) {
    // The folder may have been swapped for another after its manifest was read.
    if (manifest.equals(await readBounded(folder, MANIFEST_FILE))) throw error;
    return readSnapshot(folder, previous);
  }
}

/** Whether a folder has a manifest. An unreadable manifest counts, so that reading it reports the fault. */
export function hasManifest(folder: string): Promise<boolean> {
  return lstat(join(folder, MANIFEST_FILE)).then(
    () => true,
    (error: NodeJS.ErrnoException) => error.code !== "ENOENT",
  );
}

/** Reads the entries of a folder's manifest, without opening their files. */
export async function readManifest(folder: string): Promise<ManifestEntry[]> {
  return entriesIn(await readBounded(folder, MANIFEST_FILE));
}

/** Parses a manifest. One that ends before its last brace is reported as incomplete, and not as invalid. */
function entriesIn(manifest: Buffer): ManifestEntry[] {
  try {
    return parseManifest(manifest);
  } catch (error) {
    const braces = (brace: string): number => manifest.toString("latin1").split(brace).length;
    throw manifest.length === 0 || braces("{") > braces("}") ? new IncompleteFileError(messageOf(error)) : error;
  }
}

/** Reads the dictionaries of `entries`, apart from those that `previous` holds already. */
export async function readListed(
  folder: string,
  entries: readonly ManifestEntry[],
  previous?: Snapshot,
): Promise<Snapshot["listed"]> {
  const identify = ({ id, sha256, file }: ManifestEntry): string => `${id} ${sha256} ${file}`;
  const known = new Map(previous?.listed.map(({ entry, dictionary }) => [identify(entry), dictionary]));
  const listed = [];
  for (const entry of entries) {
    const { category, namespace, active } = entry;
    const dictionary = known.get(identify(entry)) ?? (await readDictionary(folder, entry));
    known.set(identify(entry), dictionary);
    listed.push({ entry, active, dictionary: { ...dictionary, category, namespace } });
  }
  return listed;
}

/** Rejects unless the file is the dictionary that its entry describes. */
export async function readDictionary(folder: string, { id, file, sha256 }: ManifestEntry): Promise<Dictionary> {
  const bytes = await readBounded(folder, file);
  if (sha256Of(bytes) !== sha256) {
    throw new IncompleteFileError(
      `${quote(file)} does not have the sha256 listed for dictionary ${id}; it is cut short or changed`,
    );
  }
  const dictionary = parseDictionary(bytes);
  if (dictionary.id !== id) throw new Error(`${quote(file)} is dictionary ${dictionary.id}, but is listed as ${id}`);
  return dictionary;
}

/** Checks the file's type and size before reading it, because reading a pipe or a device might never end. */
async function readBounded(folder: string, file: string): Promise<Buffer> {
  const path = join(folder, file);
  const stats = await stat(path);
  if (stats.isFile() && stats.size <= MAX_DICTIONARY_BYTES) return readFile(path);
  throw new Error(`${quote(file)} must be a regular file of at most ${MAX_DICTIONARY_BYTES} bytes`);
}

/** Makes the path absolute, so that a later change of the working directory does not affect it. */
export function pathOf(folder: string | URL): string {
  return typeof folder === "string" ? resolve(folder) : fileURLToPath(folder);
}

/** The error for whatever went wrong in a folder. */
export function folderError(folder: string, cause: unknown): EncodingError {
  return new EncodingError(Status.INTERNAL, `Cannot use the dictionary folder ${folder}`, { cause });
}

/** A rejection handler that throws `folderError`. */
export function failIn(folder: string): (cause: unknown) => never {
  return (cause) => {
    throw folderError(folder, cause);
  };
}
