// The comparison of a sampler's keys: one choice for all of them, a summary, and a report on each.
import { IDENTITY } from "../../core/contracts/compressor.js";
import { MAX_MESSAGE_BYTES } from "../../sampler/file-format.js";
import type { MeasuredKey } from "../measure/keys.js";
import { formatBandwidth } from "../measure/link.js";
import { requiredSaving } from "../measure/payoff.js";
import type { Result } from "../measure/results.js";
import { MIN_DISTINCT } from "../records/split.js";
import { describeKey } from "../store/store.js";
import { bestOf, describeSplit, recommendation, resultTable, smallerAlternative } from "./comparison.js";
import { amount, count, decimal, paragraph } from "./format.js";
import { type Column, table } from "./table.js";

/** Picks one compressor for all keys: of those that are best for some key, the one that saves the most in total. */
export function commonChoice(keys: readonly MeasuredKey[], bandwidth: number): Result | undefined {
  const choices = keys.flatMap((key) => choiceFor(key, bandwidth) ?? []);
  const totals = choices.map((choice) => totalBytes(keys, choice));
  return choices[totals.indexOf(Math.min(...totals))];
}

/** Lays out a row for each key, with the largest saving first, and says what `choice` would save in total. */
export function summary(keys: readonly MeasuredKey[], bandwidth: number, choice: Result | undefined): string[] {
  const total = totalBytes(keys);
  const percent = (bytes: number): string => `${decimal(total === 0 ? 0 : (100 * bytes) / total)}%`;
  const rows = keys.map((measured) => {
    const best = choiceFor(measured, bandwidth);
    const saved = totalBytes([measured]) - totalBytes([measured], best);
    return { ...measured.key, best, saved, before: sizeWith(measured), after: sizeWith(measured, best) };
  });
  const columns: Column<(typeof rows)[number]>[] = [
    {
      title: "key",
      wraps: true,
      cell: (row) => row.category + (row.namespace === undefined ? "" : ` (${row.namespace})`),
    },
    { title: "messages", align: "right", cell: (row) => decimal(row.traffic) },
    { title: "bytes", align: "right", cell: (row) => amount(row.before) },
    { title: "best", cell: (row) => row.best?.compressor ?? "too few" },
    { title: "after", align: "right", cell: (row) => amount(row.after) },
    { title: "saves", align: "right", cell: (row) => percent(row.saved) },
  ];
  const sentences = ["Bytes are for one message, before and after. Saves is a share of the bytes of all keys."];
  if (choice && choice.compressor !== IDENTITY) {
    const saved = percent(total - totalBytes(keys, choice));
    sentences.push(
      `With ${choice.compressor} at level ${choice.level} for every call, you save ${saved}. The code is at the end.`,
    );
  }
  const slower = keys.filter((key) => hasAdvice(key) && smallerAlternative(usableRows(key), bandwidth));
  if (slower.length > 0) {
    sentences.push(
      `At ${formatBandwidth(bandwidth)}, the best saves bytes but not time on ${count(slower.length, "key")}.`,
    );
  }
  return [
    ...table(
      columns,
      rows.toSorted((a, b) => b.saved - a.saved),
    ),
    "",
    ...paragraph(sentences.join(" ")),
  ];
}

/** The table and the advice for one key. */
export function keyReport(measured: MeasuredKey, bandwidth: number): string[] {
  const { key, records, results, declined } = measured;
  const usable = usableRows(measured);
  const omitted = key.oversized ? ` Its messages over ${MAX_MESSAGE_BYTES / 1024} KiB were not sampled.` : "";
  const lines = [
    ...paragraph(`For ${describeKey(key)}:`),
    ...paragraph(`${count(key.messages.length, "message")}. ${describeSplit(records)}${omitted}`),
    "",
    ...resultTable(results, bandwidth, hasAdvice(measured) ? bestOf(usable, bandwidth) : undefined),
    "",
  ];
  if (!hasAdvice(measured)) return [...lines, `There is no advice for fewer than ${MIN_DISTINCT} messages.`];
  lines.push(...recommendation(usable, bandwidth));
  if (!declined) return lines;
  const required = decimal(requiredSaving(declined), 1);
  return [
    ...lines,
    ...paragraph(`A dictionary would have to save over ${required} bytes to be worth its headers and its fetch.`),
  ];
}

function hasAdvice({ key }: MeasuredKey): boolean {
  return key.messages.length >= MIN_DISTINCT;
}

function usableRows({ results, declined }: MeasuredKey): readonly Result[] {
  return declined ? results.filter(({ compressor }) => compressor !== "zstd-dict") : results;
}

function choiceFor(key: MeasuredKey, bandwidth: number): Result | undefined {
  const rows = usableRows(key);
  return hasAdvice(key) ? (smallerAlternative(rows, bandwidth) ?? bestOf(rows, bandwidth)) : undefined;
}

/** The bytes of the keys' recent messages under `choice`, or uncompressed. */
function totalBytes(keys: readonly MeasuredKey[], choice?: Result): number {
  return keys.reduce((sum, measured) => sum + measured.key.traffic * sizeWith(measured, choice), 0);
}

function sizeWith(key: MeasuredKey, choice?: Result): number {
  const rows = usableRows(key);
  const find = (name?: string): Result | undefined =>
    rows.find(({ compressor, level }) => compressor === name && level === choice?.level);
  // A key with no dictionary gets plain zstd from zstd-dict.
  const row = find(choice?.compressor) ?? find("zstd") ?? (rows[0] as Result);
  return row.bytesPerMessage;
}
