import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import {
  editManifest,
  entryFor,
  type FolderLock,
  hasManifest,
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

  /** Adds a dictionary that `update` trained, and starts its wait. */
  async addTrained(dictionary: Dictionary): Promise<void> {
    this.forget(dictionary);
    this.#timings = [...this.#timings, timingOf(dictionary, "waiting", true)];
    // The timing is saved first, so that the next run knows whose file this is if the manifest never lists it.
    await this.saveTimes();
    await this.add(dictionary);
  }

  /** Takes a dictionary out of the care of `update`, so that its file stays when it is retired. */
  forget(placed: Placed): void {
    this.#timings = this.#timings.filter((other) => !isSame(other, placed));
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

  /** Writes the timings, unless the file has them already. */
  async saveTimes(): Promise<void> {
    const text = formatTimes(this.#timings);
    const saved = await readTimes(this.#folder);
    if (saved && text === formatTimes(saved)) return;
    await this.#lock.writeFile(TIMES_FILE, text).catch(cannot("write", join(this.#folder, TIMES_FILE)));
  }
}

/** Applies `edit` to a store, which is created if need be, whole or not at all. Ctrl-C waits for it. */
export function changeStore<Result>(
  folder: string,
  edit: (store: LockedStore) => Result | Promise<Result>,
): Promise<Result> {
  return uninterrupted(async () => {
    const result = await underLock(folder, edit);
    // Only once the new manifest is in place may a replaced dictionary start its wait, or a retired one lose its file.
    await underLock(folder, () => {});
    return result;
  });
}

/** The timings are saved before the manifest. If the manifest never follows, `reconcile` drops those that are new. */
function underLock<Result>(folder: string, edit: (store: LockedStore) => Result | Promise<Result>): Promise<Result> {
  return editManifest(folder, async (entries, lock) => {
    const saved = await readTimes(folder);
    // A manifest that has been lost may yet be restored, and would need the files.
    if (saved && (await hasManifest(folder))) await deleteOrphans(folder, saved, entries);
    const store = new LockedStore(folder, entries, reconcile(saved ?? [], entries), lock);
    const result = await edit(store);
    if (saved) await store.saveTimes();
    return result;
  });
}

/** Deletes the files that `update` trained and the manifest does not list: they are retired, or their run was killed. */
async function deleteOrphans(
  folder: string,
  timings: readonly Timing[],
  entries: readonly ManifestEntry[],
): Promise<void> {
  const trainedIds = new Set(timings.filter(({ trained }) => trained).map(({ id }) => id));
  const listed = new Set(entries.map(({ file }) => file));
  for (const file of await readdir(folder)) {
    const id = Number(/^(\d+)-[\da-f]{8}\.dict$/.exec(file)?.[1]);
    if (!trainedIds.has(id) || listed.has(file)) continue;
    await rm(join(folder, file), { force: true }).catch(cannot("delete", join(folder, file)));
  }
}
