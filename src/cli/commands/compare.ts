import { fullNameOf } from "../../../codecs/proto/tooling.js";
import { MAX_MESSAGE_BYTES } from "../../sampler/file-format.js";
import { type Command, parse, UsageError } from "../arguments.js";
import { type SampledKey, sampledKeysAt } from "../input/sampled.js";
import { parseBandwidth } from "../measure/link.js";
import { measureAll, type Result } from "../measure/results.js";
import { bestOf, legend, recommendation, resultTable } from "../output/comparison.js";
import { count, decimal, optionWords, PROGRAM, paragraph, shellCommand } from "../output/format.js";
import { setupCode } from "../output/setup.js";
import { print, remark } from "../output/terminal.js";
import { SCHEMA_HELP } from "../records/schema.js";
import { MIN_DISTINCT } from "../records/split.js";
import { loadRecords, RECORD_OPTIONS, RECORDS_HELP, type Records, sampledRecords } from "../records/workloads.js";
import { describeKey, gatherDictionaries } from "../store/store.js";

const OPTIONS = {
  ...RECORD_OPTIONS,
  bandwidth: { type: "string" },
  category: { type: "string" },
  json: { type: "boolean" },
} as const;
const DEFAULT_BANDWIDTH = "100Mbit";
/** Where the printed commands and code keep dictionaries, unless the options say. */
const DEFAULT_STORE = "dictionaries";
const DEFAULT_CATEGORY = "messages";

/** What was asked for. */
interface Request {
  readonly paths: readonly string[];
  readonly values: ReturnType<typeof parse<typeof OPTIONS>>["values"];
  readonly bandwidth: number;
  readonly store: string;
}

export const compare: Command = {
  help: `Usage: grpc-encoding compare FILE... [--proto FILE --type NAME] [OPTIONS]

Measures every codec and compressor on your records, a dictionary included, and
recommends one. A sampler's folder needs no schema, and gets advice by method.

${RECORDS_HELP}

Options:
${SCHEMA_HELP}
  --bandwidth SPEED        The link, such as 1Gbps or 12MB/s. Default: ${DEFAULT_BANDWIDTH}.
  --codec NAME             Measure only proto, or only json.
  --category TEXT          Measure only the sampled categories with this text.
  --dictionary FILE        A dictionary that captured frames need. Repeatable.
  --store DIR              A store of such dictionaries.
  --json                   Print the results as JSON.

Examples:
  grpc-encoding compare quakes.jsonl --proto quakes.proto --type usgs.Quake
  grpc-encoding compare samples --bandwidth 10Mbit`,

  async run(args) {
    const { values, positionals: paths } = parse(args, OPTIONS);
    const bandwidth = parseBandwidth(values.bandwidth ?? DEFAULT_BANDWIDTH);
    const request = { paths, values, bandwidth, store: values.store ?? DEFAULT_STORE };
    const keys = await sampledKeysAt(paths);
    await (keys ? compareKeys(keys, request) : compareRecords(request));
  },
};

async function compareRecords(request: Request): Promise<void> {
  const { paths, values, bandwidth, store } = request;
  if (values.category !== undefined) throw new UsageError("--category chooses among the keys of a sampler's folder");
  const records = await loadRecords(paths, values, await gatherDictionaries(values.store, values.dictionary));
  const { schema, sample } = records;
  if (!schema && !sample.isJson) {
    remark("Left out json, and the time to marshal: binary messages need --proto and --type for those");
  }
  const results = await measureAll(records, new Set());
  if (values.json) return printJson(results.map(rounded));

  const best = sample.doubts.length === 0 ? bestOf(results, bandwidth) : undefined;
  const kind = schema ? fullNameOf(schema.type) : sample.isJson ? "plain JSON" : "binary messages";
  await print(
    ...paragraph(`${count(sample.total, "record")} (${kind}). ${useOf(records)}`),
    "",
    ...resultTable(results, bandwidth, best),
    "",
    ...legend(bandwidth),
    "",
  );
  if (!best) return print("There is no advice, since the input may have been misread: see the remark above.");
  await print(...recommendation(results, bandwidth));
  if (best.compressor === "zstd-dict") {
    await print(
      "",
      "Train the dictionary into a store, and give the folder to both sides:",
      "",
      trainCommand(request, best),
    );
  }
  await printCode(setupCode(best, schema, { folder: store, category: DEFAULT_CATEGORY }));
}

async function compareKeys(all: readonly SampledKey[], request: Request): Promise<void> {
  const { values, bandwidth } = request;
  if (values.proto) remark("A sampler's messages are measured as they were sent, so the schema is not used.");
  const rows: object[] = [];
  const choices: Result[] = [];
  const remarked = new Set<string>();
  for (const key of chosenKeys(all, request)) {
    const records = sampledRecords(key);
    const results = await measureAll(records, remarked);
    const { category, namespace = null } = key;
    rows.push(...results.map((result) => ({ category, namespace, ...rounded(result) })));
    if (values.json) continue;
    const best = key.messages.length >= MIN_DISTINCT ? bestOf(results, bandwidth) : undefined;
    const omitted = key.oversized ? ` Its messages over ${MAX_MESSAGE_BYTES / 1024} KiB were not sampled.` : "";
    await print(
      ...paragraph(`For ${describeKey(key)}:`),
      ...paragraph(`${count(key.messages.length, "message")}. ${useOf(records)}${omitted}`),
      "",
      ...resultTable(results, bandwidth, best),
      "",
      ...(best ? recommendation(results, bandwidth) : [`There is no advice for fewer than ${MIN_DISTINCT} messages.`]),
      "",
    );
    if (best) choices.push(best);
  }
  if (values.json) return printJson(rows);
  await print(...legend(bandwidth), "They leave out the time to marshal.");
  if (choices.length > 0) await printCommonChoice(choices, request);
  if (choices.some(({ compressor }) => compressor === "zstd-dict") && !all.every(isDefaultKey)) {
    await print("", "Where select gave a key, pass the same category and namespace to useCompressor.");
  }
}

function isDefaultKey({ category, namespace }: SampledKey): boolean {
  return namespace === undefined && /^\/\S+ (request|response) \S+$/.test(category);
}

function chosenKeys(all: readonly SampledKey[], { values: { category = "", codec } }: Request): SampledKey[] {
  const keys = all.filter(
    (key) => key.category.includes(category) && (codec === undefined || key.codecs.includes(codec)),
  );
  if (keys.length === 0) throw new Error(`None of the ${count(all.length, "sampled key")} fits --category and --codec`);
  return keys.filter((key) => {
    if (key.messages.length === 0) remark(`Left out ${describeKey(key)}: its messages were too large to sample`);
    return key.messages.length > 0;
  });
}

/** Prints the code for the compressor that suits the most keys. Their codecs are in use already, so it adds none. */
async function printCommonChoice(choices: readonly Result[], { paths, store }: Request): Promise<void> {
  const votes = ({ compressor }: Result): number => choices.filter((other) => other.compressor === compressor).length;
  const common = choices.reduce((a, b) => (votes(b) > votes(a) ? b : a));
  if (votes(common) < choices.length) {
    await print(
      "",
      ...paragraph(
        `Most keys do best with ${common.compressor}. For the others, pass useCompressor to the call, or setSendCompressor in its handler.`,
      ),
    );
  }
  if (choices.some(({ compressor }) => compressor === "zstd-dict")) {
    const words = [...PROGRAM, "dictionaries", "update", ...pathWords(paths), ...optionWords("--store", store)];
    await print("", "Run this on a timer, and give the folder to both sides:", "", `  ${shellCommand(words)}`);
  }
  await printCode(setupCode({ ...common, codec: "proto" }, undefined, { folder: store }));
}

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

function useOf({ workloads: [{ training, heldOut }] }: Records): string {
  if (training.length === 0) return `Measured on ${decimal(heldOut.length)}.`;
  return `${decimal(training.length)} are for training, and every row is measured on ${decimal(heldOut.length)} others.`;
}

/** The `train` command that reads the same records, and so makes the dictionary that was measured. */
function trainCommand({ paths, values, store }: Request, { codec }: Result): string {
  const { proto, include, type, hex, dictionary } = values;
  const kept = { proto, include, type, hex, dictionary, codec: proto && codec === "json" ? codec : undefined, store };
  const words = [
    ...pathWords(paths),
    ...(values["ignore-unknown-fields"] ? ["--ignore-unknown-fields"] : []),
    ...Object.entries(kept).flatMap(([name, value]) =>
      [value ?? []].flat().flatMap((each) => optionWords(`--${name}`, each)),
    ),
  ];
  return `  ${shellCommand([...PROGRAM, "train", ...words, "--category", DEFAULT_CATEGORY, "--activate"])}`;
}

function pathWords(paths: readonly string[]): string[] {
  return (paths.length > 0 ? paths : ["-"]).map((path) => (/^-./s.test(path) ? `./${path}` : path));
}

function printJson(results: readonly object[]): Promise<void> {
  return print(...JSON.stringify({ results }, null, 2).split("\n"));
}

function printCode(code: readonly string[]): Promise<void> {
  if (code.length === 0) return print("That is what grpc-js does already, so there is no code to add.");
  return print("", "Add this to servers first, then to clients:", "", ...code.map((line) => line && `  ${line}`));
}
