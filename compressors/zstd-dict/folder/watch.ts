import { setTimeout } from "node:timers/promises";
import { messageOf } from "../../../common/error-text.js";
import { MAX_TIMER_MILLIS } from "../../../common/timers.js";
import { type EncodingError, quote } from "../../../src/plug-in.js";
import { checkKeys, invalidOption } from "../../support/levels.js";
import { DictionaryStore } from "../store.js";
import { folderError, isIncomplete, pathOf, readSnapshot, type Snapshot } from "./read.js";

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
 * A folder that is absent, has no manifest, or is still being copied gives an empty store and a warning. Any other fault
 * at the start rejects. Watching does not keep the process alive.
 */
export async function watchDictionaries(folder: string | URL, options: WatchOptions = {}): Promise<DictionaryStore> {
  checkKeys("watchDictionaries()", options, ["signal", "intervalMillis", "onChange", "onError"]);
  const { intervalMillis } = options;
  if (
    intervalMillis !== undefined &&
    !(typeof intervalMillis === "number" && intervalMillis > 0 && intervalMillis <= MAX_TIMER_MILLIS)
  ) {
    throw invalidOption(`intervalMillis must be above 0 and at most ${MAX_TIMER_MILLIS}, not ${quote(intervalMillis)}`);
  }
  const path = pathOf(folder);
  const store = new WatchedStore();
  try {
    const current = await readSnapshot(path);
    store.replace(current.listed);
    void follow(path, store, { current }, options);
  } catch (cause) {
    const error = folderError(path, cause);
    if (!isIncomplete(cause)) throw error;
    process.emitWarning(`There are no dictionaries in ${path} yet; they will be loaded when they appear`, {
      detail: messageOf(cause),
    });
    void follow(path, store, { reported: error.message }, options);
  }
  return store;
}

/** It polls, since file events are lost when a symlink or the folder is swapped, and on network file systems. */
async function follow(
  folder: string,
  store: DictionaryStore,
  { current, reported }: { current?: Snapshot; reported?: string },
  options: WatchOptions,
): Promise<void> {
  const { signal, intervalMillis = 1000, onChange, onError = (error) => process.emitWarning(error) } = options;
  while (!signal?.aborted) {
    try {
      await setTimeout(intervalMillis, undefined, { ref: false, signal });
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
