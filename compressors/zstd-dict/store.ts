import { type Dictionary, quote } from "../../src/plug-in.js";
import { checkKeys, invalidOption } from "../support/options.js";
import { dropDigests } from "../zstd/digests.js";
import { parseDictionary } from "./dictionary.js";
import { checkKey, type DictionaryKey, hasKey, KeyMap, sameKey } from "./key.js";

/** What `DictionaryStore.add` takes. */
export interface AddDictionaryOptions extends DictionaryKey {
  /** Whether calls with this key start to compress with it. Default: true if there is a key. */
  readonly active?: boolean;
}

/** One row of `DictionaryStore.list`. The counts are of this process, since the dictionary was added. */
export interface DictionaryStatus extends DictionaryKey {
  readonly id: number;
  /** The dictionary's name in metadata. */
  readonly tag: string;
  /** The dictionary's size in bytes. */
  readonly size: number;
  /** A retired dictionary is listed only while open calls hold it. */
  readonly state: "active" | "decode-only" | "retired";
  /** How many calls hold the dictionary now. */
  readonly openCalls: number;
  /** How many calls have held the dictionary. */
  readonly calls: number;
  /**
   * How often a peer's header or zstd frame has asked for the dictionary. This also counts peers that send no
   * dictionary metadata.
   */
  readonly lookups: number;
}

/** A dictionary under one key. */
export interface Placement {
  readonly dictionary: Dictionary;
  readonly active: boolean;
}

interface Entry {
  readonly dictionary: Dictionary;
  state: DictionaryStatus["state"];
  openCalls: number;
  calls: number;
  lookups: number;
}

/**
 * A set of dictionaries with distinct IDs. A change applies at once to new calls, while open calls keep the
 * dictionaries that they hold. Each key has at most one active dictionary, which compresses. Every dictionary in the
 * store can decompress.
 *
 * @example
 * import { readFileSync } from "node:fs";
 * import { DictionaryStore } from "grpc-encoding/compressors/zstd-dict";
 *
 * const dictionaries = new DictionaryStore();
 * const id = dictionaries.add(readFileSync("quakes.dict"), { category: "quakes", active: false });
 *
 * // Later, once every peer has added the dictionary:
 * dictionaries.activate(id);
 */
export class DictionaryStore {
  /** The same bytes may be added under several keys, each with an entry of its own. */
  #byId = new Map<number, Entry[]>();
  /** The active entry comes first, then the others from the most recent. */
  #byKey = new KeyMap<Entry[]>();
  readonly #entryOf = new WeakMap<Dictionary, Entry>();
  readonly #held = new Set<Entry>();

  /**
   * Adds a copy of a standard zstd dictionary, and returns its ID. Adding the same dictionary again is allowed, and
   * never deactivates it. Throws if the dictionary has no ID, if zstd cannot load it, or if other bytes have its ID.
   */
  add(bytes: Uint8Array, options: AddDictionaryOptions = {}): number {
    checkKeys("DictionaryStore.add()", options, ["category", "namespace", "active"]);
    checkKey(options);
    const { category, namespace, active = hasKey(options) } = options;
    if (typeof active !== "boolean") throw invalidOption(`active must be true or false, not ${quote(active)}`);
    const entry = this.#entryFor({ ...parseDictionary(bytes), category, namespace });
    const { id } = entry.dictionary;
    if (active && !hasKey(options)) throw needsKey(id);
    if (entry.state === "retired") this.#insert(entry);
    if (active) this.#promote(entry);
    return id;
  }

  /** Makes a dictionary the active one for each of its keys. The dictionary that was active can still decompress. */
  activate(id: number): void {
    const entries = this.#known(id).filter(({ dictionary }) => hasKey(dictionary));
    if (entries.length === 0) throw needsKey(id);
    for (const entry of entries) this.#promote(entry);
  }

  /**
   * Removes a dictionary. Calls that hold it can still finish. If it was active, its key is left with no active
   * dictionary.
   */
  retire(id: number): void {
    const entries = this.#known(id);
    for (const entry of entries) {
      entry.state = "retired";
      const others = this.#othersOfKey(entry);
      if (others.length > 0) this.#byKey.set(entry.dictionary, others);
      else this.#byKey.delete(entry.dictionary);
    }
    this.#byId.delete(id);
    for (const entry of entries) this.#freeIfUnused(entry);
  }

  /**
   * Returns a row for each pair of dictionary and key, in the order in which they were added. The rows hold no content.
   */
  list(): DictionaryStatus[] {
    return [...new Set([...this.#entries(), ...this.#held])].map(({ dictionary, ...use }) => {
      const { id, tag, category, namespace, bytes } = dictionary;
      return { id, tag, category, namespace, size: bytes.length, ...use };
    });
  }

  /** @internal The dictionary with an ID that this process chose. Throws if there is none. */
  byId(id: number): Dictionary {
    return (this.#known(id)[0] as Entry).dictionary;
  }

  /** @internal The dictionary with this ID, once for each of its keys. */
  withId(id: number): Dictionary[] {
    return this.#byId.get(id)?.map(({ dictionary }) => dictionary) ?? [];
  }

  /** @internal The active dictionary of a key or, if the key has none, of the key's category. */
  activeFor(key: DictionaryKey): Dictionary | undefined {
    return this.#activeOf(key) ?? this.#activeOf({ category: key.category });
  }

  /** @internal Up to `limit` dictionaries of a key and of its category: the active ones, then the most recent. */
  allFor(key: DictionaryKey, limit: number): Dictionary[] {
    const own = this.#byKey.get(key) ?? [];
    const hasFallback = key.category !== undefined && key.namespace !== undefined;
    const fallback = (hasFallback && this.#byKey.get({ category: key.category })) || [];
    const best: Dictionary[] = [];
    for (const { state, dictionary } of [...own.slice(0, 1), ...fallback.slice(0, 1)]) {
      if (state === "active") best.push(dictionary);
    }
    for (const { dictionary } of [...own.slice(0, limit), ...fallback.slice(0, limit)]) best.push(dictionary);
    return best.filter(({ id }, i) => best.findIndex((other) => other.id === id) === i).slice(0, limit);
  }

  /** @internal The dictionary with an ID that a peer named, under the first of its keys that is allowed. */
  lookUp(id: number, isAllowed: (dictionary: Dictionary) => boolean): Dictionary | undefined {
    const entry = this.#byId.get(id)?.find(({ dictionary }) => isAllowed(dictionary));
    if (entry) entry.lookups++;
    return entry?.dictionary;
  }

  /** @internal Counts a call as using a dictionary, until the first call of the returned function. */
  hold(dictionary: Dictionary): () => void {
    let entry = this.#entryOf.get(dictionary);
    if (entry) {
      entry.calls++;
      if (++entry.openCalls === 1) this.#held.add(entry);
    }
    return () => {
      if (entry && --entry.openCalls === 0) {
        this.#held.delete(entry);
        this.#freeIfUnused(entry);
      }
      entry = undefined;
    };
  }

  /** @internal Every dictionary under each of its keys, in the order in which they were added. */
  placements(): Placement[] {
    return this.#entries().map(({ dictionary, state }) => ({ dictionary, active: state === "active" }));
  }

  /**
   * @internal Replaces the store's content in one step, or throws and changes nothing. A dictionary that stays keeps
   * its counts.
   */
  replace(placements: readonly Placement[]): void {
    const next = placements.map(({ dictionary, active }) => ({ entry: this.#entryFor(dictionary), active }));
    const previous = this.#entries();
    for (const entry of previous) entry.state = "retired";
    this.#byId = new Map();
    this.#byKey = new KeyMap();
    for (const { entry, active } of next) {
      this.#insert(entry);
      if (active) this.#promote(entry);
    }
    for (const entry of previous) this.#freeIfUnused(entry);
  }

  /** Drops the digests of a retired dictionary, unless a call holds it or the store has it under another key. */
  #freeIfUnused({ dictionary, state, openCalls }: Entry): void {
    if (state !== "retired" || openCalls > 0) return;
    if (this.#byId.get(dictionary.id)?.[0]?.dictionary.tag !== dictionary.tag) dropDigests(dictionary);
  }

  #entries(): Entry[] {
    return [...this.#byId.values()].flat();
  }

  #known(id: number): Entry[] {
    const entries = this.#byId.get(id);
    if (entries) return entries;
    if (typeof id !== "number") throw invalidOption(`A dictionary ID is a number, not the ${typeof id} ${quote(id)}`);
    throw invalidOption(`There is no dictionary ${id} in the store; it was never added, or has been retired`);
  }

  /** Finds the entry for a dictionary and its key, or makes one. A new entry counts as retired until it is inserted. */
  #entryFor(dictionary: Dictionary): Entry {
    const entries = this.#byId.get(dictionary.id) ?? [];
    const bytes = entries[0]?.dictionary.bytes ?? dictionary.bytes;
    if (bytes !== dictionary.bytes && Buffer.compare(bytes, dictionary.bytes) !== 0) {
      throw invalidOption(
        `Dictionary ${dictionary.id} is in the store with other bytes, and its frames would decode wrongly with ` +
          "these; give the new dictionary another ID",
      );
    }
    const known = entries.find((entry) => sameKey(entry.dictionary, dictionary));
    const frozen = Object.freeze({ ...dictionary, bytes });
    return known ?? { dictionary: frozen, state: "retired", openCalls: 0, calls: 0, lookups: 0 };
  }

  #insert(entry: Entry): void {
    const { dictionary } = entry;
    entry.state = "decode-only";
    this.#entryOf.set(dictionary, entry);
    this.#byId.set(dictionary.id, [...(this.#byId.get(dictionary.id) ?? []), entry]);
    if (!hasKey(dictionary)) return;
    const position = this.#activeOf(dictionary) ? 1 : 0;
    this.#byKey.set(dictionary, this.#othersOfKey(entry).toSpliced(position, 0, entry));
  }

  #promote(entry: Entry): void {
    const others = this.#othersOfKey(entry);
    if (others[0]) others[0].state = "decode-only";
    entry.state = "active";
    this.#byKey.set(entry.dictionary, [entry, ...others]);
  }

  #othersOfKey(entry: Entry): Entry[] {
    return this.#byKey.get(entry.dictionary)?.filter((other) => other !== entry) ?? [];
  }

  #activeOf(key: DictionaryKey): Dictionary | undefined {
    const first = this.#byKey.get(key)?.[0];
    return first?.state === "active" ? first.dictionary : undefined;
  }
}

function needsKey(id: number): Error {
  return invalidOption(`Dictionary ${id} has no key to be active for; add it with a category`);
}
