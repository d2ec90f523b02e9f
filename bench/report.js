import { availableParallelism, cpus } from "node:os";

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * Runs each contestant once per round, in turn, and gives the median of every figure. `ratio` is that of its `rate`
 * over the first contestant's in the same round, which holds while the machine's speed drifts. Round 0 only warms up.
 */
export async function interleave(contestants, rounds, measure) {
  const samples = contestants.map(() => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [index, contestant] of contestants.entries()) {
      const sample = await measure(contestant);
      samples[index].push({ ...sample, ratio: sample.rate / (samples[0][round] ?? sample).rate });
    }
  }
  return samples.map(([, ...kept]) =>
    Object.fromEntries(Object.keys(kept[0]).map((key) => [key, median(kept.map((sample) => sample[key]))])),
  );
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
