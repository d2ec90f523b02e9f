import { highBit } from "./bit-writer.js";
import { MAX_SAMPLE_BYTES } from "./corpus.js";

/** The extra bits that follow each literals length code and match length code: RFC 8878, section 3.1.1.3.2.1.1. */
const LITERALS_LENGTH_BITS = [
  ...Array<number>(16).fill(0),
  1,
  1,
  1,
  1,
  2,
  2,
  3,
  3,
  4,
  6,
  7,
  8,
  9,
  10,
  11,
  12,
  13,
  14,
  15,
  16,
];
const MATCH_LENGTH_BITS = [
  ...Array<number>(32).fill(0),
  1,
  1,
  1,
  1,
  2,
  2,
  3,
  3,
  4,
  4,
  5,
  7,
  8,
  9,
  10,
  11,
  12,
  13,
  14,
  15,
  16,
];
const SHORTEST_MATCH = 3;

/** Counts values by their code. Each code stands for the next `2 ** extraBits` values. */
class Histogram {
  /** They start at one, since zstd only trusts a dictionary's table if it can code every symbol. */
  readonly counts: number[];
  readonly #extraBits: readonly number[];

  constructor(extraBits: readonly number[]) {
    this.#extraBits = extraBits;
    this.counts = extraBits.map(() => 1);
  }

  addCode(code: number): void {
    (this.counts[code] as number)++;
  }

  addValue(value: number): void {
    let code = 0;
    for (let rest = value; ; code++) {
      rest -= 1 << (this.#extraBits[code] as number);
      if (rest < 0) break;
    }
    this.addCode(code);
  }

  /** The size of all that was counted, under an ideal entropy coder. */
  get bits(): number {
    const total = this.counts.reduce((sum, count) => sum + count);
    return this.counts.reduce(
      (sum, count, code) => sum + count * (Math.log2(total / count) + (this.#extraBits[code] as number)),
      0,
    );
  }
}

/** How often compressing some samples used each symbol of zstd's four alphabets. */
export class SymbolCounts {
  readonly literals = new Histogram(Array<number>(256).fill(0));
  readonly literalsLengths = new Histogram(LITERALS_LENGTH_BITS);
  readonly matchLengths = new Histogram(MATCH_LENGTH_BITS);
  readonly offsets: Histogram;

  constructor(maxContentBytes: number) {
    const codes = highBit(maxContentBytes + MAX_SAMPLE_BYTES + 3) + 1;
    this.offsets = new Histogram(Array.from({ length: codes }, (_, code) => code));
  }

  addLiterals(bytes: Uint8Array, start: number, end: number): void {
    for (let at = start; at < end; at++) this.literals.addCode(bytes[at] as number);
  }

  /** `offsetValue` is 1 to 3 for a repeated offset, and otherwise the offset plus 3. */
  addSequence(literalsLength: number, matchLength: number, offsetValue: number): void {
    this.literalsLengths.addValue(literalsLength);
    this.matchLengths.addValue(matchLength - SHORTEST_MATCH);
    this.offsets.addCode(highBit(offsetValue));
  }

  /** An estimate of the samples' compressed size. */
  get bits(): number {
    return this.literals.bits + this.literalsLengths.bits + this.matchLengths.bits + this.offsets.bits;
  }
}
