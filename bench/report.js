import { availableParallelism, cpus } from "node:os";

/** The value that `fraction` of the values lie below, interpolated between its two neighbours. */
function quantile(values, fraction) {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (sorted.length - 1) * fraction;
  const [below, above] = [sorted[Math.floor(at)], sorted[Math.ceil(at)]];
  return below === above ? below : below + (above - below) * (at % 1);
}

export function median(values) {
  return quantile(values, 0.5);
}

export function quartiles(values) {
  return [0.25, 0.5, 0.75].map((fraction) => quantile(values, fraction));
}

/** Formats the median, and then its spread: half the distance between the quartiles, as a share of the median. */
export function withSpread(values, format = figure) {
  const [low, middle, high] = quartiles(values);
  return Number.isFinite(middle) ? `${format(middle)} ±${Math.round((50 * (high - low)) / middle)}%` : "";
}

/**
 * The order of `count` turns in a round: a row of a Williams square. A turn pays for the garbage of the turn before it,
 * so over `2 * count` rounds each contestant takes every place, and follows every other contestant, equally often.
 */
export function turnOrder(count, round) {
  const order = Array.from({ length: count }, (_, turn) => {
    const step = turn % 2 === 1 ? (turn + 1) / 2 : count - turn / 2;
    return (round + step) % count;
  });
  return count % 2 === 1 && round % 2 === 1 ? order.reverse() : order;
}

/**
 * Runs each contestant once per round, in a changing order, and gives the median of every figure. `ratio` compares a
 * contestant's `rate` with the first contestant's, and `rounds` lists every figure's values. Round 0 only warms up.
 */
export async function interleave(contestants, rounds, measure) {
  const samples = contestants.map(() => []);
  for (let round = 0; round <= rounds; round++) {
    for (const index of turnOrder(contestants.length, round)) {
      const sample = await measure(contestants[index], round);
      if (round > 0) samples[index].push(sample);
    }
  }
  const columns = samples.map((kept) => mapValues(kept[0], (_, key) => kept.map((sample) => sample[key])));
  return columns.map((figures) => {
    const all = figures.rate ? { ...figures, ratio: ratios(figures.rate, columns[0].rate) } : figures;
    return { ...mapValues(all, median), rounds: all };
  });
}

const WARM_UP = { passes: 3, gain: 1.03, maxPasses: 40, shortPass: 1 / 6 };

/**
 * Runs the contestants in turns until each one's rate has stopped rising: three passes in a row have not beaten its best
 * by 3%. Each must also have sent `messages` messages, but none runs over 40 passes. A contestant that is steady goes on
 * with short passes, since V8 drops optimized code in a process that idles for some seconds.
 */
export async function warmUp(contestants, messages, measure) {
  const states = contestants.map((contestant) => ({ contestant, best: 0, steadyPasses: 0, total: 0 }));
  const isWarm = ({ steadyPasses, total }) => steadyPasses >= WARM_UP.passes && total >= messages;
  for (let pass = 0; pass < WARM_UP.maxPasses && !states.every(isWarm); pass++) {
    for (const state of states) {
      const wasWarm = isWarm(state);
      const sample = await measure(state.contestant, wasWarm ? WARM_UP.shortPass : 1);
      if (wasWarm) continue;
      state.steadyPasses = sample.rate > state.best * WARM_UP.gain ? 0 : state.steadyPasses + 1;
      state.best = Math.max(state.best, sample.rate);
      state.total += sample.messages;
    }
  }
}

/** Divides round by round, so that the result holds while the machine's speed drifts. */
export function ratios(values, bases) {
  return values.map((value, round) => value / bases[round]);
}

function mapValues(object, map) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));
}

export function figure(value) {
  if (!Number.isFinite(value)) return "";
  return value.toLocaleString("en", { maximumFractionDigits: value < 100 ? 1 : 0 });
}

export function times(ratio) {
  return `${ratio.toFixed(ratio < 2 ? 2 : 1)}x`;
}

/** Prints rows of cells as a Markdown table that also lines up in a terminal. The first row is the heading. */
export function printTable(title, rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const line = (row) =>
    `| ${row.map((cell, i) => (i ? cell.padStart(widths[i]) : cell.padEnd(widths[i]))).join(" | ")} |`;
  const rule = widths.map((width, i) => (i ? ":".padStart(width, "-") : "-".repeat(width)));
  console.log([`\n${title}\n`, line(rows[0]), line(rule), ...rows.slice(1).map(line)].join("\n"));
}

export function machine() {
  return `${availableParallelism()} cores of ${cpus()[0]?.model.trim()}, Node ${process.versions.node}`;
}
