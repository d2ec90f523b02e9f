// Writes a Huffman tree description: https://www.rfc-editor.org/rfc/rfc8878#section-4.2.1
import { describeDistribution, encodeInterleaved, normalizeCounts } from "./fse.js";

const MAX_CODE_BITS = 11;
const WEIGHTS_ACCURACY_LOG = 6;

interface Package {
  readonly count: number;
  readonly symbols: readonly number[];
}

/**
 * Finds the lengths of the best prefix code within `MAX_CODE_BITS`, by Larmore and Hirschberg's package-merge
 * algorithm: https://doi.org/10.1145/79147.79150
 */
function codeLengths(counts: readonly number[]): number[] {
  const byCount = (a: Package, b: Package): number => a.count - b.count;
  const leaves: Package[] = counts.map((count, symbol) => ({ count, symbols: [symbol] })).sort(byCount);
  let row = leaves;
  for (let depth = 1; depth < MAX_CODE_BITS; depth++) {
    const pairs = row.flatMap((second, i) => {
      const first = i % 2 === 1 && row[i - 1];
      return first ? [{ count: first.count + second.count, symbols: [...first.symbols, ...second.symbols] }] : [];
    });
    row = [...leaves, ...pairs].sort(byCount);
  }
  const picked = row.slice(0, 2 * counts.length - 2).flatMap(({ symbols }) => symbols);
  return histogram(picked);
}

function histogram(values: readonly number[]): number[] {
  const counts = new Array<number>(Math.max(...values) + 1).fill(0);
  for (const value of values) counts[value] = (counts[value] ?? 0) + 1;
  return counts;
}

/** Describes the best code for the counts of all 256 byte values, which must be positive. */
export function describeHuffmanCode(counts: readonly number[]): number[] {
  const lengths = codeLengths(counts);
  const longest = Math.max(...lengths);
  // The last weight is implied by the others.
  const weights = lengths.slice(0, -1).map((length) => longest + 1 - length);
  const distribution = normalizeCounts(histogram(weights), WEIGHTS_ACCURACY_LOG);
  const body = [...describeDistribution(distribution), ...encodeInterleaved(weights, distribution)];
  return [body.length, ...body];
}
