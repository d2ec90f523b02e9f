import { sameIdAndKey } from "../../../compressors/zstd-dict/tooling.js";
import type { Dictionary } from "../../core/contracts/compressor.js";
import { optionWords, PROGRAM, paragraph, shellCommand } from "../output/format.js";
import { changeStore, describeKey } from "./store.js";

/** Adds a dictionary under its key. Resolves to lines that report the result and say what to do next. */
export function addToStore(
  folder: string,
  dictionary: Dictionary,
  { activate = false }: { readonly activate?: boolean },
): Promise<string[]> {
  const { id } = dictionary;
  const key = describeKey(dictionary);
  return changeStore(folder, async (store) => {
    const known = store.entries.find((entry) => sameIdAndKey(entry, dictionary));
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
