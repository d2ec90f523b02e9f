/** Packs fields into bytes, lowest bit first. */
export class BitWriter {
  readonly #bytes: number[] = [];
  #pending = 0;
  #pendingBits = 0;

  /** Appends `value`, which must fit in `bits`, at most 24. */
  write(value: number, bits: number): void {
    this.#pending |= value << this.#pendingBits;
    for (this.#pendingBits += bits; this.#pendingBits >= 8; this.#pendingBits -= 8) {
      this.#bytes.push(this.#pending & 0xff);
      this.#pending >>>= 8;
    }
  }

  /** Returns the bytes written so far. The last byte is padded with zeros. */
  finish(): number[] {
    return this.#pendingBits > 0 ? [...this.#bytes, this.#pending] : this.#bytes;
  }
}

/** The position of the highest set bit. */
export function highBit(value: number): number {
  return 31 - Math.clz32(value);
}
