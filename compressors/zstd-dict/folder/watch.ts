import { setTimeout } from "node:timers/promises";
import { messageOf } from "../../../common/error-text.js";
import { MAX_TIMER_MILLIS } from "../../../common/timers.js";
import { type EncodingError, quote } from "../../../src/plug-in.js";
import { checkKeys, invalidOption } from "../../support/options.js";
import { DictionaryStore } from "../store.js";
import { folderError, isIncomplete, pathOf, readSnapshot, type Snapshot } from "./read.js";

/** What `watchDictionaries` takes. */
export interface WatchOptions {
  /** Stops the watching. The store keeps what it has. */
  readonly signal?: AbortSignal;
  /** The time between checks of the manifest, in milliseconds. Default: 1000. */
  readonly intervalMillis?: number;
  /** Called after each update has taken effect. */
  readonly onChange?: () => void;
  /** Called once for each bad update, or with what `onChange` threw. Default: `process.emitWarning`. */
  readonly onError?: (error: EncodingError) => void;
}

/** A store that refuses changes, because the folder's next update would undo them. */
class WatchedStore extends DictionaryStore {
  override add = refuseChange;
  override activate = refuseChange;
  override retire = refuseChange;
}

function refuseChange(): never {
  throw invalidOption("This store follows a folder; change the folder with updateDictionaries");
}

/**
 * Loads a dictionary folder into a store that follows the folder from then on, and cannot be changed in any other way.
 * Each update of the folder applies completely or not at all. While the folder is invalid, the store keeps the last
 * valid dictionaries and tries again. Watching does not keep the process alive.
 *
 * If at the start the folder is absent, has no manifest or is still being copied, the store starts empty and a warning
 * is emitted. Any other fault at the start rejects the promise.
 *
 * @example
 * import { registerCompressor } from "grpc-encoding";
 * import { watchDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
 *
 * const dictionaries = await watchDictionaries("dictionaries", { onError: (error) => console.error(error) });
 * registerCompressor(zstdDict({ dictionaries }));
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

/** Polls the folder. File events would be lost on network file systems, and when a symlink or the folder is swapped. */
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
