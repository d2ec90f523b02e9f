import { readdir } from "node:fs/promises";
import { setTimeout } from "node:timers/promises";
import { type EncodingError, quote } from "../../../src/plug-in.js";
import { checkKeys, invalidOption } from "../../common/levels.js";
import { DictionaryStore } from "../store.js";
import { isLockFile } from "./lock.js";
import { failIn, folderError, hasManifest, pathOf, readSnapshot, type Snapshot } from "./read.js";

/** What `watchDictionaries` takes. */
export interface WatchOptions {
  /** Stops the watching. The store keeps what it has. */
  readonly signal?: AbortSignal;
  /** The time between looks at the manifest. Default: 1000. */
  readonly intervalMillis?: number;
  /** Called after each update has taken effect. */
  readonly onChange?: () => void;
  /** Called once for each bad update, or with what `onChange` threw. Default: `process.emitWarning`. */
  readonly onError?: (error: EncodingError) => void;
}

const MAX_TIMER_MS = 2 ** 31 - 1;

/** A change made here would be lost at the folder's next update. */
class WatchedStore extends DictionaryStore {
  override add = refuseChange;
  override activate = refuseChange;
  override retire = refuseChange;
}

function refuseChange(): never {
  throw invalidOption("This store follows a folder; change the folder with updateDictionaries");
}

/**
 * Loads a folder as `loadDictionaries` does, into a store that follows it from then on and cannot be changed otherwise.
 * An update applies whole or not at all. A bad one is tried again until it is complete, while the last good set stays.
 * A folder that does not exist yet gives an empty store and a warning. Watching does not keep the process alive.
 */
export async function watchDictionaries(folder: string | URL, options: WatchOptions = {}): Promise<DictionaryStore> {
  checkKeys("watchDictionaries()", options, ["signal", "intervalMillis", "onChange", "onError"]);
  const { intervalMillis } = options;
  if (
    intervalMillis !== undefined &&
    !(typeof intervalMillis === "number" && intervalMillis > 0 && intervalMillis <= MAX_TIMER_MS)
  ) {
    throw invalidOption(`intervalMillis must be above 0 and at most ${MAX_TIMER_MS}, not ${quote(intervalMillis)}`);
  }
  const path = pathOf(folder);
  const snapshot = (await isUnstarted(path)) ? undefined : await readSnapshot(path).catch(failIn(path));
  if (!snapshot) process.emitWarning(`There is no dictionary folder ${path} yet; it will be loaded when it appears`);
  const store = new WatchedStore();
  store.replace(snapshot?.listed ?? []);
  void follow(path, store, snapshot, options);
  return store;
}

/** Whether the folder is absent, or its first writer is at work. An empty one may be a volume that failed to mount. */
function isUnstarted(folder: string): Promise<boolean> {
  return readdir(folder).then(
    (names) => names.length > 0 && names.every(isLockFile),
    (error: NodeJS.ErrnoException) => error.code === "ENOENT",
  );
}

/** It polls, since file events are lost when a symlink or the folder is swapped, and on network file systems. */
async function follow(
  folder: string,
  store: DictionaryStore,
  first: Snapshot | undefined,
  options: WatchOptions,
): Promise<void> {
  const { signal, intervalMillis = 1000, onChange, onError = (error) => process.emitWarning(error) } = options;
  let current = first;
  let reported: string | undefined;
  while (!signal?.aborted) {
    try {
      await setTimeout(intervalMillis, undefined, { ref: false, signal });
      if (!current && !(await hasManifest(folder))) continue;
      const next = await readSnapshot(folder, current);
      signal?.throwIfAborted();
      if (next !== current) {
        store.replace(next.listed);
        current = next;
        onChange?.();
      }
      reported = undefined;
    } catch (cause) {
      const error = folderError(folder, cause);
      if (!signal?.aborted && error.message !== reported) onError(error);
      reported = error.message;
    }
  }
}
