import { rm } from "node:fs/promises";
import { join } from "node:path";
import {
  editManifest,
  entryFor,
  type FolderLock,
  type ManifestEntry,
  readDictionary,
  sameKey,
} from "../../../compressors/zstd-dict/tooling.js";
import type { Dictionary } from "../../core/contracts/compressor.js";
import { cannot, uninterrupted } from "../files.js";
import { formatTimes, isSame, type Placed, readTimes, reconcile, TIMES_FILE, type Timing, timingOf } from "./times.js";

/** A store while this process holds its lock. Each change is for one key, though a dictionary may serve several. */
export class LockedStore {
  readonly #folder: string;
  readonly #entries: ManifestEntry[];
  readonly #lock: FolderLock;
  #timings: readonly Timing[];

  constructor(folder: string, entries: ManifestEntry[], timings: readonly Timing[], lock: FolderLock) {
    this.#folder = folder;
    this.#entries = entries;
    this.#timings = timings;
    this.#lock = lock;
  }

  get entries(): readonly ManifestEntry[] {
    return this.#entries;
  }

  get timings(): readonly Timing[] {
    return this.#timings;
  }

  /** Lists a dictionary as decode-only, unless it is listed. It writes the file if that is new, missing or damaged. */
  async add(dictionary: Dictionary): Promise<void> {
    const entry = entryFor(dictionary, false, this.#entries);
    if (this.#entries.some(({ id, sha256 }) => id === entry.id && sha256 !== entry.sha256)) {
      throw new Error(`The store has other bytes under the ID ${entry.id}; give the new dictionary another ID`);
    }
    if (!(await readDictionary(this.#folder, entry).catch(() => undefined))) {
      await this.#lock.writeFile(entry.file, dictionary.bytes).catch(cannot("write", join(this.#folder, entry.file)));
    }
    if (!this.#entries.some((other) => isSame(other, entry))) this.#entries.push(entry);
  }

  /** Starts the time after which `update` activates a dictionary that it trained. */
  startWait(placed: Placed): void {
    this.#timings = [...this.#timings.filter((other) => !isSame(other, placed)), timingOf(placed, "waiting", true)];
  }

  activate(placed: Placed): void {
    for (const [index, entry] of this.#entries.entries()) {
      if (sameKey(entry, placed)) this.#entries[index] = { ...entry, active: entry.id === placed.id };
    }
  }

  retire(placed: Placed): void {
    const index = this.#entries.findIndex((entry) => isSame(entry, placed));
    if (index >= 0) this.#entries.splice(index, 1);
  }
}

/** Applies `edit` to a store, which is created if need be, whole or not at all. Ctrl-C waits for it. */
export function changeStore<Result>(
  folder: string,
  edit: (store: LockedStore) => Result | Promise<Result>,
): Promise<Result> {
  return uninterrupted(async () => {
    const result = await underLock(folder, edit);
    // A dictionary's time as replaced starts only once the manifest that replaces it is in place.
    await underLock(folder, () => {});
    return result;
  });
}

/** Deletes those of `files` that the manifest does not list. The lock keeps another writer from listing one meanwhile. */
export function deleteUnlisted(folder: string, files: readonly string[]): Promise<void> {
  return changeStore(folder, async ({ entries }) => {
    for (const file of files.filter((name) => !entries.some((entry) => entry.file === name))) {
      await rm(join(folder, file), { force: true }).catch(cannot("delete", join(folder, file)));
    }
  });
}

/** The timings are saved before the manifest. If the manifest never follows, `reconcile` drops those that are new. */
function underLock<Result>(folder: string, edit: (store: LockedStore) => Result | Promise<Result>): Promise<Result> {
  return editManifest(folder, async (entries, lock) => {
    const saved = await readTimes(folder);
    const store = new LockedStore(folder, entries, reconcile(saved, entries), lock);
    const result = await edit(store);
    const text = formatTimes(store.timings);
    if (text !== formatTimes(saved))
      await lock.writeFile(TIMES_FILE, text).catch(cannot("write", join(folder, TIMES_FILE)));
    return result;
  });
}
