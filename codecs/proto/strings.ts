import { isUtf8 } from "../../common/text-encoding.js";

/**
 * Making a string from bytes costs far more than cutting one from another, so short ASCII strings are cut from a window
 * of this many bytes. A string that is kept may keep its window in memory.
 */
const WINDOW_BYTES = 1024;
export const SHORT_STRING_BYTES = WINDOW_BYTES / 2;

/** Makes strings from the first `length` bytes of a buffer, which must be asked for from front to back. */
export class Strings {
  readonly #bytes: Buffer;
  readonly #length: number;
  #window = "";
  #windowStart = 0;
  #windowEnd = 0;

  constructor(bytes: Buffer, length: number) {
    this.#bytes = bytes;
    this.#length = length;
  }

  /** For a short string that is known to be ASCII. */
  ascii(start: number, end: number): string {
    if (end > this.#windowEnd) {
      // A large message may have only this one short string, so its first window holds nothing more.
      const isAlone = this.#windowEnd === 0 && this.#length > WINDOW_BYTES;
      this.#windowStart = start;
      this.#windowEnd = isAlone ? end : Math.min(start + WINDOW_BYTES, this.#length);
      this.#window = this.#bytes.toString("latin1", start, this.#windowEnd);
    }
    return this.#window.substring(start - this.#windowStart, end - this.#windowStart);
  }
}

/** Throws for invalid UTF-8. `holder` names the string in that error. */
export function decodeUtf8(bytes: Buffer, start: number, end: number, holder = "a string"): string {
  const text = bytes.toString("utf8", start, end);
  if (text.includes("\ufffd") && !isUtf8(bytes.subarray(start, end))) throw new Error(`${holder} is not valid UTF-8`);
  return text;
}
