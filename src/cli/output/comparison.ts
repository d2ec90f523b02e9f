// The table of a comparison, and the advice that follows from it.
import { IDENTITY } from "../../core/contracts/compressor.js";
import { fastest, formatBandwidth, totalMicros } from "../measure/link.js";
import { type Result, STREAM_COMPRESSOR } from "../measure/results.js";
import type { Records } from "../records/workloads.js";
import { amount, decimal, paragraph } from "./format.js";
import { type Column, table } from "./table.js";

/** The fastest row that serves every kind of call. */
export function bestOf(results: readonly Result[], bandwidth: number): Result {
  return fastest(
    results.filter(({ compressor }) => compressor !== STREAM_COMPRESSOR),
    bandwidth,
  );
}

/**
 * The row to suggest to users who pay for traffic, if some compressor would send less than half as much as `bestOf`. On
 * a fast link, such a compressor can be worth using although it saves no time.
 */
export function smallerAlternative(results: readonly Result[], bandwidth: number): Result | undefined {
  const rows = results.filter(({ compressor }) => compressor !== STREAM_COMPRESSOR);
  const smallest = rows.reduce((a, b) => (b.bytesPerMessage < a.bytesPerMessage ? b : a));
  if (smallest.bytesPerMessage >= bestOf(rows, bandwidth).bytesPerMessage / 2) return undefined;
  return fastest(
    rows.filter(({ codec, compressor }) => codec === smallest.codec && compressor === smallest.compressor),
    bandwidth,
  );
}

/** Lays out the results as a table, and marks the row `best`. */
export function resultTable(results: readonly Result[], bandwidth: number, best?: Result): string[] {
  const largest = Math.max(...results.map(({ bytesPerMessage }) => bytesPerMessage));
  const columns: Column<Result>[] = [
    { title: " ", cell: (row) => (row === best ? ">" : "") },
    { title: "codec", cell: (row) => row.codec },
    { title: "compressor", cell: (row) => row.compressor },
    { title: "level", align: "right", cell: (row) => String(row.level ?? "") },
    { title: "bytes", align: "right", cell: (row) => amount(row.bytesPerMessage) },
    { title: "", bar: (row) => row.bytesPerMessage / largest },
    { title: "ratio", align: "right", cell: (row) => decimal(row.ratio, row.ratio < 1000 ? 2 : 0) },
    { title: "encode", align: "right", cell: (row) => amount(row.encodeMicros) },
    { title: "decode", align: "right", cell: (row) => amount(row.decodeMicros) },
    { title: "total", align: "right", cell: (row) => amount(totalMicros(row, bandwidth)) },
  ];
  return table(columns, results);
}

/** Says how many records were used for training, and how many for measuring. */
export function describeSplit({ workloads: [{ training, heldOut }] }: Records): string {
  if (training.length === 0) return `Measured on ${decimal(heldOut.length)}.`;
  return `${decimal(training.length)} are for training, and every row is measured on ${decimal(heldOut.length)} others.`;
}

/** What the columns of `resultTable` mean. */
export function legend(bandwidth: number): string[] {
  return paragraph(
    "Bytes and times are for one message, and times are in µs. Total is the time to encode it, send it at " +
      `${formatBandwidth(bandwidth)} and decode it.`,
  );
}

export function recommendation(results: readonly Result[], bandwidth: number): string[] {
  const best = bestOf(results, bandwidth);
  const [baseline = best] = results;
  const cost = (row: Result): string =>
    `${decimal(row.bytesPerMessage)} bytes and ${amount(totalMicros(row, bandwidth))} µs`;
  const sentences = [`Recommended for ${formatBandwidth(bandwidth)}: ${describeResult(best)}.`];
  if (best !== baseline)
    sentences.push(`A message takes ${cost(best)}, against ${cost(baseline)} for ${describeResult(baseline)}.`);
  if (best.compressor === "zstd-dict") {
    const runnerUp = bestOf(
      results.filter(({ compressor }) => compressor !== best.compressor),
      bandwidth,
    );
    sentences.push(`With no dictionary, the best is ${describeResult(runnerUp)}: ${cost(runnerUp)}.`);
  }
  const smaller = smallerAlternative(results, bandwidth);
  if (smaller) sentences.push(`If bytes matter more than time, use ${describeResult(smaller)}: ${cost(smaller)}.`);
  const streamed = results.filter(({ compressor }) => compressor === STREAM_COMPRESSOR);
  if (streamed.length > 0) {
    const row = fastest(streamed, bandwidth);
    sentences.push(
      `${STREAM_COMPRESSOR} is for streams only, and needs no dictionary. With all the messages in one stream, ` +
        `${describeResult(row)} takes ${cost(row)}.`,
    );
  }
  return sentences.flatMap(paragraph);
}

function describeResult({ codec, compressor, level }: Result): string {
  return compressor === IDENTITY ? `${codec}, uncompressed` : `${codec} with ${compressor} at level ${level}`;
}
