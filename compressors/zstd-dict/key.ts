import { type DictionaryKey, quote } from "../../src/plug-in.js";
import { invalidOption } from "../support/options.js";

export type { DictionaryKey };

/** Whether either part is given. */
export function hasKey({ category, namespace }: DictionaryKey): boolean {
  return category !== undefined || namespace !== undefined;
}

export function sameKey(a: DictionaryKey, b: DictionaryKey): boolean {
  return a.category === b.category && a.namespace === b.namespace;
}

/** Throws unless each part is a string or absent. */
export function checkKey(key: DictionaryKey): void {
  checkPart("category", key.category);
  checkPart("namespace", key.namespace);
}

function checkPart(name: string, value: unknown): void {
  if (value === undefined || typeof value === "string") return;
  throw invalidOption(`A dictionary's ${name} must be a string, not the ${typeof value} ${quote(value)}`);
}

/**
 * A map from a `DictionaryKey` to a value. Its two levels keep any two keys apart, whatever characters they hold,
 * without building a string for each lookup.
 */
export class KeyMap<Value> {
  readonly #byCategory = new Map<string | undefined, Map<string | undefined, Value>>();

  get({ category, namespace }: DictionaryKey): Value | undefined {
    return this.#byCategory.get(category)?.get(namespace);
  }

  set({ category, namespace }: DictionaryKey, value: Value): void {
    this.#byCategory.set(category, (this.#byCategory.get(category) ?? new Map()).set(namespace, value));
  }

  delete({ category, namespace }: DictionaryKey): void {
    const byNamespace = this.#byCategory.get(category);
    byNamespace?.delete(namespace);
    if (byNamespace?.size === 0) this.#byCategory.delete(category);
  }
}
