import type { Compressor, Dictionary } from "../../core/contracts/compressor.js";

/** The dictionaries that one call keeps in use until it ends. */
export class HeldDictionaries {
  /** Absent once the call has ended. */
  #held: { readonly dictionary: Dictionary; readonly release: () => void }[] | undefined = [];

  hold(compressor: Compressor | undefined, dictionary: Dictionary | undefined): void {
    const source = compressor?.dictionaries;
    if (!source || !dictionary || this.#held?.some((held) => held.dictionary === dictionary)) return;
    this.#held?.push({ dictionary, release: source.hold(dictionary) });
  }

  release(): void {
    for (const { release } of this.#held ?? []) release();
    this.#held = undefined;
  }
}
