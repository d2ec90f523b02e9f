import { MAX_OFFERED_DICTIONARIES } from "../../common/dictionary-limits.js";
import { type Dictionary, quote } from "../../src/plug-in.js";
import type { LevelOptions } from "../support/create-compressor.js";
import { checkKeys, invalidOption } from "../support/options.js";
import { checkKey, type DictionaryKey, hasKey } from "./key.js";
import type { DictionaryStore } from "./store.js";

/**
 * What a call may choose. A call compresses with the active dictionary of its category and namespace. If that key has
 * none, the call uses the active dictionary of the category alone, if there is one. It never uses a dictionary of
 * another namespace.
 */
export interface ZstdDictOptions extends LevelOptions, DictionaryKey {
  /** Compresses with this dictionary, active or not, in place of the key's. An unknown ID fails the call. */
  readonly dictionaryId?: number;
  /**
   * The dictionaries that replies may use: at most 8, best first. Default: the dictionary of `dictionaryId`, followed
   * by the dictionaries of the key.
   */
  readonly acceptDictionaryIds?: readonly number[];
}

const OPTIONS = ["level", "category", "namespace", "dictionaryId", "acceptDictionaryIds"];

/** Throws for an unknown option or a bad key. `owner` names the compressor. */
export function checkOptions(owner: string, options: ZstdDictOptions): void {
  checkKeys(owner, options, OPTIONS);
  checkKey(options);
}

/** The key that the options name, which may be empty, or nothing if they choose dictionaries by ID. */
export function keyIn({
  category,
  namespace,
  dictionaryId,
  acceptDictionaryIds,
}: ZstdDictOptions): DictionaryKey | undefined {
  return dictionaryId === undefined && acceptDictionaryIds === undefined ? { category, namespace } : undefined;
}

/** The dictionary to compress with. */
export function chosenDictionary(store: DictionaryStore, options: ZstdDictOptions): Dictionary | undefined {
  if (options.dictionaryId !== undefined) return store.byId(options.dictionaryId);
  return hasKey(options) ? store.activeFor(options) : undefined;
}

/** The dictionaries that replies may use, best first, or nothing if the options do not speak of dictionaries. */
export function replyDictionaries(store: DictionaryStore, options: ZstdDictOptions): Dictionary[] | undefined {
  const { dictionaryId, acceptDictionaryIds: ids } = options;
  if (ids !== undefined) {
    if (Array.isArray(ids) && ids.length <= MAX_OFFERED_DICTIONARIES)
      return [...new Set(ids)].map((id) => store.byId(id));
    throw invalidOption(
      `acceptDictionaryIds must be an array of at most ${MAX_OFFERED_DICTIONARIES} IDs, not ${quote(ids)}`,
    );
  }
  const ofKey = hasKey(options) ? store.allFor(options, MAX_OFFERED_DICTIONARIES) : undefined;
  if (dictionaryId === undefined) return ofKey;
  const others = ofKey?.filter(({ id }) => id !== dictionaryId) ?? [];
  return [store.byId(dictionaryId), ...others].slice(0, MAX_OFFERED_DICTIONARIES);
}
