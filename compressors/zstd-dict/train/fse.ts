// The encoder's side of Finite State Entropy (FSE) coding: https://www.rfc-editor.org/rfc/rfc8878#section-4.1
import { BitWriter, highBit } from "./bit-writer.js";

const MIN_ACCURACY_LOG = 5;

/** How many of a table's `2 ** accuracyLog` states each symbol owns. */
export interface Distribution {
  readonly accuracyLog: number;
  readonly shares: readonly number[];
}

/** Gives every symbol one state, so that all can be coded. Each remaining state goes to the symbol that gains most. */
export function normalizeCounts(counts: readonly number[], accuracyLog: number): Distribution {
  const symbols = counts.map((count) => ({ count, share: 1 }));
  const saving = ({ count, share }: { count: number; share: number }): number => count / (share + 0.5);
  for (let left = 2 ** accuracyLog - symbols.length; left > 0; left--) {
    symbols.reduce((best, symbol) => (saving(symbol) > saving(best) ? symbol : best)).share++;
  }
  return { accuracyLog, shares: symbols.map(({ share }) => share) };
}

/**
 * Finds the distribution that codes `counts` in the fewest bits, given that each of `frames` also spends `accuracyLog`
 * bits on a state. A coarse table therefore suits frames with few sequences.
 */
export function bestDistribution(counts: readonly number[], frames: number, maxAccuracyLog: number): Distribution {
  const bits = ({ accuracyLog, shares }: Distribution): number =>
    shares.reduce(
      (sum, share, i) => sum + (counts[i] as number) * (accuracyLog - Math.log2(share)),
      frames * accuracyLog,
    );
  let best = normalizeCounts(counts, maxAccuracyLog);
  for (let log = maxAccuracyLog - 1; log >= MIN_ACCURACY_LOG && 2 ** log >= counts.length; log--) {
    const coarser = normalizeCounts(counts, log);
    if (bits(coarser) < bits(best)) best = coarser;
  }
  return best;
}

/** Writes a distribution as an FSE table description: https://www.rfc-editor.org/rfc/rfc8878#section-4.1.1 */
export function describeDistribution({ accuracyLog, shares }: Distribution): number[] {
  const writer = new BitWriter();
  writer.write(accuracyLog - MIN_ACCURACY_LOG, 4);
  let largest = 2 ** accuracyLog + 1;
  for (const share of shares) {
    // The field holds a value from 0 to `largest`. For each code left unused, one low value is a bit shorter.
    const value = share + 1;
    const bits = highBit(largest);
    const unused = 2 ** (bits + 1) - 1 - largest;
    if (value < unused) writer.write(value, bits);
    else writer.write(value < 2 ** bits ? value : value + unused, bits + 1);
    largest -= share;
  }
  return writer.finish();
}

/** A row of the decoding table: it yields `symbol`, then reads `bits` and adds `baseline` to find the next state. */
interface State {
  readonly index: number;
  readonly symbol: number;
  readonly bits: number;
  readonly baseline: number;
}

function decodingTable({ accuracyLog, shares }: Distribution): State[] {
  const size = 2 ** accuracyLog;
  const step = size / 2 + size / 8 + 3;
  let dealt = 0;
  return shares.flatMap((share, symbol) =>
    Array.from({ length: share }, () => (dealt++ * step) % size)
      .sort((a, b) => a - b)
      .map((index, rank) => {
        const bits = accuracyLog - highBit(share + rank);
        return { index, symbol, bits, baseline: ((share + rank) << bits) - size };
      }),
  );
}

/**
 * Codes two or more symbols with two alternating states, which is how Huffman weights are stored:
 * https://www.rfc-editor.org/rfc/rfc8878#section-4.2.1.2
 */
export function encodeInterleaved(symbols: readonly number[], distribution: Distribution): number[] {
  const table = decodingTable(distribution);
  const writer = new BitWriter();
  // The decoder reads backwards, so the states are chosen from the last symbol to the first.
  const chosen: State[] = [];
  for (const symbol of symbols.toReversed()) {
    const next = chosen.at(-2)?.index;
    // A symbol's first state reads at least one bit. Running out of bits there is how the decoder finds the end.
    const state = table.find(
      (row) => row.symbol === symbol && (next === undefined || (next - row.baseline) >> row.bits === 0),
    ) as State;
    if (next !== undefined) writer.write(next - state.baseline, state.bits);
    chosen.push(state);
  }
  for (const { index } of chosen.slice(-2)) writer.write(index, distribution.accuracyLog);
  writer.write(1, 1);
  return writer.finish();
}
