import { fullNameOf } from "../../../codecs/proto/tooling.js";
import { IDENTITY } from "../../core/contracts/compressor.js";
import { type Command, parse } from "../arguments.js";
import { fastest, formatBandwidth, parseBandwidth, totalMicros } from "../measure/link.js";
import { measureAll, type Result } from "../measure/results.js";
import { bar, count, decimal, optionWords, shellCommand } from "../output/format.js";
import { DICTIONARY_FILE, setupCode } from "../output/setup.js";
import { type Column, table } from "../output/table.js";
import { note, print } from "../output/terminal.js";
import { SCHEMA_HELP } from "../records/schema.js";
import { loadRecords, RECORD_OPTIONS, RECORDS_HELP, type Records } from "../records/workloads.js";
import { gatherDictionaries } from "../store/store.js";

const OPTIONS = { ...RECORD_OPTIONS, bandwidth: { type: "string" }, json: { type: "boolean" } } as const;
const DEFAULT_BANDWIDTH = "100Mbit";
const SIZE_BAR_WIDTH = 16;
const TIME_BAR_WIDTH = 10;

export const compare: Command = {
  help: `Usage: grpc-encoding compare FILE... [--proto FILE --type NAME] [OPTIONS]

Measures every codec and compressor on your records, a dictionary included, and recommends one.

${RECORDS_HELP}

Options:
${SCHEMA_HELP}
  --bandwidth SPEED        The link to recommend for, such as 10Mbit, 1Gbps or 12MB/s. Default: ${DEFAULT_BANDWIDTH}.
  --codec NAME             Measure only proto, or only json.
  --dictionary FILE        A dictionary that captured frames need. Repeatable.
  --store DIR              A store of such dictionaries.
  --json                   Print the results as JSON.

Examples:
  grpc-encoding compare quakes.jsonl --proto quakes.proto --type usgs.Quake --bandwidth 10Mbit
  gunzip -c events.jsonl.gz | grpc-encoding compare --json`,

  async run(args) {
    const { values, positionals } = parse(args, OPTIONS);
    const bandwidth = parseBandwidth(values.bandwidth ?? DEFAULT_BANDWIDTH);
    const records = await loadRecords(positionals, values, await gatherDictionaries(values.store, values.dictionary));
    if (!records.schema && !records.sample.isJson) {
      note("Left out json, and the time to marshal: binary messages need --proto and --type for those");
    }
    const results = await measureAll(records);
    if (values.json) return print(...JSON.stringify({ results: results.map(rounded) }, null, 2).split("\n"));

    const best = fastest(results, bandwidth);
    await print(
      ...summary(records),
      "",
      ...table(columnsFor(results, best, bandwidth), results),
      "",
      `Total is the time to encode a message, send it at ${formatBandwidth(bandwidth)} and decode it. Shorter bars are better.`,
      "",
      ...recommendation(results, best, bandwidth),
      ...(best.compressor === "zstd-dict" ? trainingStep(positionals, values, records, best) : []),
      ...codeStep(best, records),
    );
  },
};

function rounded({ codec, compressor, level, bytesPerMessage, ratio, encodeMicros, decodeMicros }: Result): Result {
  const round = (value: number): number => Number(value.toFixed(3));
  return {
    codec,
    compressor,
    level,
    bytesPerMessage: round(bytesPerMessage),
    ratio: round(ratio),
    encodeMicros: round(encodeMicros),
    decodeMicros: round(decodeMicros),
  };
}

function summary({ schema, sample, workloads: [{ training, heldOut }] }: Records): string[] {
  const untyped = sample.isJson ? "plain JSON" : "binary messages";
  const use =
    training.length === 0
      ? `Measured on ${decimal(heldOut.length)}.`
      : `${decimal(training.length)} are for training, and every row is measured on ${decimal(heldOut.length)} others.`;
  return [`${count(sample.total, "record")} (${schema ? fullNameOf(schema.type) : untyped}). ${use}`];
}

function columnsFor(results: readonly Result[], best: Result, bandwidth: number): Column<Result>[] {
  const total = (row: Result): number => totalMicros(row, bandwidth);
  const largest = Math.max(...results.map(({ bytesPerMessage }) => bytesPerMessage));
  const slowest = Math.max(...results.map(total));
  return [
    { title: "", cell: (row) => (row === best ? ">" : "") },
    { title: "codec", cell: (row) => row.codec },
    { title: "compressor", cell: (row) => row.compressor },
    { title: "level", align: "right", cell: (row) => String(row.level ?? "") },
    { title: "bytes/msg", align: "right", cell: (row) => decimal(row.bytesPerMessage, 1) },
    { title: "", cell: (row) => bar(row.bytesPerMessage / largest, SIZE_BAR_WIDTH) },
    { title: "ratio", align: "right", cell: (row) => decimal(row.ratio, 2) },
    { title: "encode µs", align: "right", cell: (row) => decimal(row.encodeMicros, 1) },
    { title: "decode µs", align: "right", cell: (row) => decimal(row.decodeMicros, 1) },
    { title: "total µs", align: "right", cell: (row) => decimal(total(row), 1) },
    { title: "", cell: (row) => bar(total(row) / slowest, TIME_BAR_WIDTH) },
  ];
}

function recommendation(results: readonly Result[], best: Result, bandwidth: number): string[] {
  const [baseline = best] = results;
  const cost = (row: Result): string =>
    `${decimal(row.bytesPerMessage)} bytes and ${decimal(totalMicros(row, bandwidth), 1)} µs`;
  const lines = [`Recommended for ${formatBandwidth(bandwidth)}: ${nameOf(best)}.`];
  if (best !== baseline)
    lines.push(`A message takes ${cost(best)}, against ${cost(baseline)} for ${nameOf(baseline)}.`);
  if (best.compressor === "zstd-dict") {
    const others = results.filter(({ compressor }) => compressor !== best.compressor);
    const runnerUp = fastest(others, bandwidth);
    lines.push(`With no dictionary, the best is ${nameOf(runnerUp)}: ${cost(runnerUp)}.`);
  }
  return lines;
}

function nameOf({ codec, compressor, level }: Result): string {
  return compressor === IDENTITY ? `${codec}, uncompressed` : `${codec} with ${compressor} at level ${level}`;
}

/** The `train` command that reads the same records, and so makes the dictionary that was measured. */
function trainingStep(
  paths: readonly string[],
  values: Record<string, string | boolean | string[] | undefined>,
  { schema }: Records,
  { codec }: Result,
): string[] {
  const { proto, include, type, dictionary, store } = values;
  const kept = { proto, include, type, dictionary, store, codec: schema && codec === "json" ? codec : undefined };
  const words = [
    ...(paths.length > 0 ? paths : ["-"]).map((path) => (/^-./s.test(path) ? `./${path}` : path)),
    ...Object.entries(kept).flatMap(([name, value]) =>
      [value ?? []].flat().flatMap((each) => optionWords(`--${name}`, String(each))),
    ),
    ...(schema?.ignoreUnknownFields ? ["--ignore-unknown-fields"] : []),
  ];
  const command = shellCommand(["npx", "grpc-encoding", "train", ...words, "--out", DICTIONARY_FILE]);
  return ["", "Train the dictionary, and give it to both sides:", "", `  ${command}`];
}

function codeStep(best: Result, { schema }: Records): string[] {
  const code = setupCode(best, schema);
  if (code.length === 0) return ["That is what grpc-js does already, so there is no code to add."];
  return ["", "Add this to servers first, then to clients:", "", ...code.map((line) => line && `  ${line}`)];
}
