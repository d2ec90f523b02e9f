import type { Dictionary } from "../../core/contracts/compressor.js";
import { optionWords, PROGRAM, paragraph, shellCommand } from "../output/format.js";
import { changeStore } from "./change.js";
import { describeKey } from "./store.js";
import { isSame } from "./times.js";

/** Adds a dictionary under its key. Resolves to the lines that say so, and what to do next. */
export function addToStore(
  folder: string,
  dictionary: Dictionary,
  { activate = false }: { readonly activate?: boolean },
): Promise<string[]> {
  const { id } = dictionary;
  const key = describeKey(dictionary);
  return changeStore(folder, async (store) => {
    const known = store.entries.find((entry) => isSame(entry, dictionary));
    await store.add(dictionary);
    if (activate) {
      store.activate(dictionary);
      return paragraph(`Dictionary ${id} is in ${folder}, and active for ${key}.`);
    }
    if (known) return [`It is already in ${folder}, ${known.active ? "active" : "decode-only"} for ${key}.`];
    return [
      ...paragraph(`Added it to ${folder} as decode-only, for ${key}. Once every peer has it, run:`),
      "",
      `  ${shellCommand([...PROGRAM, "dictionaries", "activate", `${id}`, ...optionWords("--store", folder)])}`,
    ];
  });
}
