import { firstMarked, markSpecial, QUOTE } from "../ascii.js";
import type { Scanner } from "../read/scanner.js";

const SLOT_BITS = 10;
/** A longer key is not kept. */
const KEY_WORDS = 8;

/**
 * Remembers recent keys of maps and structs, in 32 KiB. V8 must look a new string up before it can use it as a
 * property's name, and that costs more than reading it.
 */
export class KeyCache {
  readonly #keys: string[] = Array.from({ length: 1 << SLOT_BITS }, () => "");
  /** The bytes of each key, followed by zeros. */
  readonly #words = new Int32Array(KEY_WORDS << SLOT_BITS);

  /** Reads the next string if it is short ASCII with no escape, and otherwise stays put. */
  take(scanner: Scanner): string | undefined {
    if (scanner.peek() !== QUOTE) return undefined;
    const { view } = scanner;
    const start = scanner.pos + 1;
    let count = 0;
    let hash = 0;
    let word = view.getInt32(start, true);
    for (; markSpecial(word) === 0; word = view.getInt32(start + count * 4, true)) {
      if (++count === KEY_WORDS || (word & 0x80808080) !== 0) return undefined;
      hash = Math.imul(hash ^ word, 0x9e3779b1);
    }
    const rest = firstMarked(markSpecial(word));
    const lastWord = word & ~(-1 << (rest * 8));
    const end = start + count * 4 + rest;
    if (view.getUint8(end) !== QUOTE || (lastWord & 0x80808080) !== 0) return undefined;
    scanner.pos = end + 1;

    const slot = Math.imul(hash ^ lastWord, 0x9e3779b1) >>> (32 - SLOT_BITS);
    const words = this.#words;
    const base = slot * KEY_WORDS;
    // Only the last word of a key has a zero byte, so equal words mean equal lengths.
    let isKnown = words[base + count] === lastWord;
    for (let i = 0; isKnown && i < count; i++) isKnown = words[base + i] === view.getInt32(start + i * 4, true);
    if (isKnown) return this.#keys[slot];

    for (let i = 0; i < count; i++) words[base + i] = view.getInt32(start + i * 4, true);
    words[base + count] = lastWord;
    const key = (scanner.bytes as Buffer).toString("latin1", start, end);
    this.#keys[slot] = key;
    return key;
  }
}
