import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { cannot } from "../../../common/file-error.js";
import type { Dictionary } from "../../../src/plug-in.js";
import { type DictionaryKey, sameKey } from "../key.js";
import { editManifest, entryFor } from "./edit.js";
import type { FolderLock } from "./lock.js";
import type { ManifestEntry } from "./manifest.js";
import { hasManifest, readDictionary } from "./read.js";
import {
  formatRotation,
  type KeyedId,
  newRecord,
  ROTATION_FILE,
  type RotationRecord,
  readRotation,
  reconcile,
  sameIdAndKey,
} from "./rotation-file.js";

/**
 * The manifest and the rotation records of a folder whose lock this process holds. Each change applies to one key, even
 * if the dictionary also serves others.
 */
export class RotatingFolder {
  readonly #folder: string;
  readonly #entries: ManifestEntry[];
  readonly #lock: FolderLock;
  #records: readonly RotationRecord[];

  constructor(folder: string, entries: ManifestEntry[], records: readonly RotationRecord[], lock: FolderLock) {
    this.#folder = folder;
    this.#entries = entries;
    this.#records = records;
    this.#lock = lock;
  }

  get entries(): readonly ManifestEntry[] {
    return this.#entries;
  }

  /** The dictionaries that have been at `stage` for the whole grace time. */
  due(stage: RotationRecord["stage"], graceMillis: number): RotationRecord[] {
    // With no grace time, a clock that is behind the clock that wrote the record must not cause a wait.
    const isOver = (record: RotationRecord): boolean =>
      graceMillis === 0 || endOfWait(record, graceMillis) <= new Date();
    return this.#records.filter((record) => record.stage === stage && isOver(record));
  }

  /** The dictionary that waits to become active for a key, and the one in use: the key's own, or else its category's. */
  stateOf(key: DictionaryKey): { waiting?: RotationRecord; current?: ManifestEntry } {
    const active = this.#entries.filter((entry) => entry.active && entry.category === key.category);
    return {
      waiting: this.#records.find((record) => record.stage === "waiting" && sameKey(record, key)),
      current: active.find((entry) => sameKey(entry, key)) ?? active.find(({ namespace }) => namespace === undefined),
    };
  }

  /** Lists a dictionary as decode-only unless it is listed already, and writes its file if no intact copy exists. */
  async add(dictionary: Dictionary): Promise<void> {
    const entry = entryFor(dictionary, false, this.#entries);
    if (this.#entries.some(({ id, sha256 }) => id === entry.id && sha256 !== entry.sha256)) {
      throw new Error(`The store has other bytes under the ID ${entry.id}; give the new dictionary another ID`);
    }
    if (!(await readDictionary(this.#folder, entry).catch(() => undefined))) {
      await this.#lock.writeFile(entry.file, dictionary.bytes).catch(cannot("write", join(this.#folder, entry.file)));
    }
    if (!this.#entries.some((other) => sameIdAndKey(other, entry))) this.#entries.push(entry);
  }

  /** Adds a dictionary that `update` trained, and starts its wait. */
  async addTrained(dictionary: Dictionary): Promise<void> {
    this.forget(dictionary);
    this.#records = [...this.#records, newRecord(dictionary, "waiting", true)];
    // The record is saved first, so that the next run can delete the file if the manifest never comes to list it.
    await this.saveRecords();
    await this.add(dictionary);
  }

  /** Stops `update` from managing a dictionary, so that the file is kept when the dictionary is retired. */
  forget(target: KeyedId): void {
    this.#records = this.#records.filter((other) => !sameIdAndKey(other, target));
  }

  activate(target: KeyedId): void {
    for (const [index, entry] of this.#entries.entries()) {
      if (sameKey(entry, target)) this.#entries[index] = { ...entry, active: entry.id === target.id };
    }
  }

  retire(target: KeyedId): void {
    const index = this.#entries.findIndex((entry) => sameIdAndKey(entry, target));
    if (index >= 0) this.#entries.splice(index, 1);
  }

  /** Writes the records, unless rotation.json holds the same ones already. */
  async saveRecords(): Promise<void> {
    const text = formatRotation(this.#records);
    const saved = await readRotation(this.#folder);
    if (saved && text === formatRotation(saved)) return;
    await this.#lock.writeFile(ROTATION_FILE, text).catch(cannot("write", join(this.#folder, ROTATION_FILE)));
  }
}

type Edit<Result> = (folder: RotatingFolder) => Result | Promise<Result>;

/** Applies all of `edit` or none of it, and keeps rotation.json in step. The folder is created if it does not exist. */
export async function editRotatingFolder<Result>(folder: string, edit: Edit<Result>): Promise<Result> {
  const result = await editOnce(folder, edit);
  // Only once the new manifest is in place may a replaced dictionary start its wait, or a retired one lose its file.
  await editOnce(folder, () => {});
  return result;
}

/** When a dictionary will have spent the whole grace time at its stage. */
export function endOfWait({ since }: RotationRecord, graceMillis: number): Date {
  return new Date(Date.parse(since) + graceMillis);
}

/** The records are saved before the manifest. If the manifest is then not saved, `reconcile` drops the new records. */
function editOnce<Result>(folder: string, edit: Edit<Result>): Promise<Result> {
  return editManifest(folder, async (entries, lock) => {
    const saved = await readRotation(folder);
    // A manifest that has been lost may yet be restored, and would need the files.
    if (saved && (await hasManifest(folder))) await deleteOrphans(folder, saved, entries);
    const locked = new RotatingFolder(folder, entries, reconcile(saved ?? [], entries), lock);
    const result = await edit(locked);
    if (saved) await locked.saveRecords();
    return result;
  });
}

/** Deletes the files that `update` trained and the manifest does not list. They were retired, or a run was killed. */
async function deleteOrphans(
  folder: string,
  records: readonly RotationRecord[],
  entries: readonly ManifestEntry[],
): Promise<void> {
  const trainedIds = new Set(records.filter(({ trained }) => trained).map(({ id }) => id));
  const listed = new Set(entries.map(({ file }) => file));
  for (const file of await readdir(folder)) {
    const id = Number(/^(\d+)-[\da-f]{8}\.dict$/.exec(file)?.[1]);
    if (!trainedIds.has(id) || listed.has(file)) continue;
    await rm(join(folder, file), { force: true }).catch(cannot("delete", join(folder, file)));
  }
}
