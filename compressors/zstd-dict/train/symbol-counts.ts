import { highBit } from "./bit-writer.js";
import { MAX_SAMPLE_BYTES } from "./corpus.js";
import type { Sequence } from "./match-finder.js";

/**
 * The number of extra bits that follow each literals length code and each match length code:
 * https://www.rfc-editor.org/rfc/rfc8878#section-3.1.1.3.2.1.1
 */
const LITERALS_LENGTH_BITS = [zeros(16), [1, 1, 1, 1, 2, 2, 3, 3, 4, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16]].flat();
const MATCH_LENGTH_BITS = [zeros(32), [1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16]].flat();
const SHORTEST_MATCH = 3;
/** The lowest offset values stand for repeat offsets, so this number is added to a new offset. */
const REPEAT_CODES = 3;
/** The approximate size of each of the three FSE states that start a frame's sequences. */
const STATE_BITS = 8;

function zeros(length: number): number[] {
  return Array<number>(length).fill(0);
}

/** Counts values by their code. Each code stands for the next `2 ** extraBits` values. */
class Histogram {
  /** Every count starts at one, because zstd trusts a dictionary's table only if the table can code every symbol. */
  readonly counts: number[];
  readonly #extraBits: readonly number[];
  /** Values up to this one are their own code. */
  readonly #plainCodes: number;
  #extraBitsUsed = 0;
  #last = 0;

  constructor(extraBits: readonly number[]) {
    this.#extraBits = extraBits;
    this.#plainCodes = extraBits.lastIndexOf(0);
    this.counts = extraBits.map(() => 1);
  }

  addCode(code: number): void {
    (this.counts[code] as number)++;
    this.#extraBitsUsed += this.#extraBits[code] as number;
    this.#last = code;
  }

  addValue(value: number): void {
    let code = Math.min(value, this.#plainCodes);
    for (let rest = value - code; ; code++) {
      rest -= 1 << (this.#extraBits[code] as number);
      if (rest < 0) break;
    }
    this.addCode(code);
  }

  /** Removes the last code from the counts. Its extra bits stay counted. */
  dropLastCode(): void {
    (this.counts[this.#last] as number)--;
  }

  /** The size of all that was counted, under an ideal entropy coder. */
  get bits(): number {
    const total = this.counts.reduce((sum, count) => sum + count);
    return this.counts.reduce((sum, count) => sum + count * Math.log2(total / count), this.#extraBitsUsed);
  }
}

/** How often compressing some samples used each symbol of zstd's four alphabets. */
export class SymbolCounts {
  readonly literals = new Histogram(zeros(256));
  readonly literalsLengths = new Histogram(LITERALS_LENGTH_BITS);
  readonly matchLengths = new Histogram(MATCH_LENGTH_BITS);
  readonly offsets: Histogram;
  /** The number of samples that had a sequence. */
  frames = 0;

  constructor(maxContentBytes: number) {
    const codes = highBit(maxContentBytes + MAX_SAMPLE_BYTES + REPEAT_CODES) + 1;
    this.offsets = new Histogram(Array.from({ length: codes }, (_, code) => code));
  }

  addSample(sample: Uint8Array, sequences: readonly Sequence[]): void {
    for (const { start, matchStart, end, offset, repeated } of sequences) {
      this.addLiterals(sample, start, matchStart);
      this.literalsLengths.addValue(matchStart - start);
      this.matchLengths.addValue(end - matchStart - SHORTEST_MATCH);
      this.offsets.addCode(repeated ? 0 : highBit(offset + REPEAT_CODES));
    }
    this.addLiterals(sample, sequences.at(-1)?.end ?? 0, sample.length);
    if (sequences.length === 0) return;
    // A frame pays for three states in place of the codes of its last sequence, however likely those codes are.
    this.frames++;
    this.literalsLengths.dropLastCode();
    this.matchLengths.dropLastCode();
    this.offsets.dropLastCode();
  }

  addLiterals(bytes: Uint8Array, start: number, end: number): void {
    const { counts } = this.literals;
    for (let at = start; at < end; at++) (counts[bytes[at] as number] as number)++;
  }

  /** An estimate of the samples' compressed size. */
  get bits(): number {
    const histograms = [this.literals, this.literalsLengths, this.matchLengths, this.offsets];
    return histograms.reduce((sum, { bits }) => sum + bits, this.frames * 3 * STATE_BITS);
  }
}
