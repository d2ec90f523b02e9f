import { dirname } from "node:path";
import { fullNameOf } from "../../../codecs/proto/tooling.js";
import { IDENTITY } from "../../core/contracts/compressor.js";
import { FILE_EXTENSION } from "../../sampler/file-format.js";
import { type Command, parse, UsageError } from "../arguments.js";
import { type SampledKey, sampledKeysAt } from "../input/sampled.js";
import { measureKeys } from "../measure/keys.js";
import { parseBandwidth } from "../measure/link.js";
import { parseHeaderBytes } from "../measure/payoff.js";
import { measureAll, type Result } from "../measure/results.js";
import {
  bestOf,
  describeSplit,
  legend,
  recommendation,
  resultTable,
  smallerAlternative,
} from "../output/comparison.js";
import { count, optionWords, PROGRAM, paragraph, shellCommand } from "../output/format.js";
import { commonChoice, keyReport, summary } from "../output/key-comparison.js";
import { presentCode, setupCode } from "../output/setup.js";
import { print, printJson, remark } from "../output/terminal.js";
import { SCHEMA_HELP } from "../records/schema.js";
import { loadRecords, RECORD_OPTIONS, RECORDS_HELP } from "../records/workloads.js";
import { describeKey, gatherDictionaries } from "../store/store.js";

const OPTIONS = {
  ...RECORD_OPTIONS,
  bandwidth: { type: "string" },
  category: { type: "string" },
  "header-bytes": { type: "string" },
  json: { type: "boolean" },
} as const;
const DEFAULT_BANDWIDTH = "100Mbit";
/** Where the printed commands and code keep dictionaries, unless the options say. */
const DEFAULT_STORE = "dictionaries";
const DEFAULT_CATEGORY = "messages";

/** The command's arguments, with defaults applied. */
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
  --header-bytes N         For a sampler's folder, as in "dictionaries update".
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
  if (values["header-bytes"] !== undefined) throw new UsageError("--header-bytes is for a sampler's folder");
  const records = await loadRecords(paths, values, await gatherDictionaries(values.store, values.dictionary));
  const { schema, sample } = records;
  if (!schema && !sample.isJson) {
    remark("Left out json, and the time to marshal: binary messages need --proto and --type for those");
  }
  const results = await measureAll(records, new Set());
  if (values.json) return printJson({ results: results.map(rounded) });

  const best = sample.warnings.length === 0 ? bestOf(results, bandwidth) : undefined;
  const kind = schema ? fullNameOf(schema.type) : sample.isJson ? "plain JSON" : "binary messages";
  await print(
    ...paragraph(`${count(sample.total, "record")} (${kind}). ${describeSplit(records)}`),
    "",
    ...resultTable(results, bandwidth, best),
    "",
    ...legend(bandwidth),
    "",
  );
  if (!best) return print("There is no advice, since the input may have been misread: see the remark above.");
  await print(...recommendation(results, bandwidth));
  const smaller = best.compressor === IDENTITY ? smallerAlternative(results, bandwidth) : undefined;
  if (smaller) await print("", "What follows is for that smaller choice.");
  const choice = smaller ?? best;
  if (choice.compressor === "zstd-dict") {
    await print(
      "",
      "Train the dictionary into a store, and give the folder to both sides:",
      "",
      trainCommand(request, choice),
    );
  }
  await print(...presentCode(setupCode(choice, schema, { folder: store, category: DEFAULT_CATEGORY })));
}

async function compareKeys(all: readonly SampledKey[], request: Request): Promise<void> {
  const { values, bandwidth } = request;
  if (values.proto) remark("A sampler's messages are measured as they were sent, so the schema is not used.");
  const headerBytes = parseHeaderBytes(values["header-bytes"]);
  const keys = await measureKeys(chosenKeys(all, request), headerBytes);
  if (values.json) {
    const results = keys.flatMap(({ key: { category, namespace = null }, results }) =>
      results.map((result) => ({ category, namespace, ...rounded(result) })),
    );
    return printJson({ results });
  }
  const choice = commonChoice(keys, bandwidth);
  await print(...summary(keys, bandwidth, choice), "");
  for (const key of keys) await print(...keyReport(key, bandwidth), "");
  await print(...legend(bandwidth), "They leave out the time to marshal.");
  if (choice) await printSetup(choice, all, request);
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

/** Prints the code that applies `choice`. It registers no codec, because the sampled codecs are in use already. */
async function printSetup(
  choice: Result,
  keys: readonly SampledKey[],
  { paths, values, store }: Request,
): Promise<void> {
  if (choice.compressor === IDENTITY) await print("", "Every key that has enough messages does best uncompressed.");
  if (choice.compressor === "zstd-dict") {
    const headerWords = values["header-bytes"] === undefined ? [] : ["--header-bytes", values["header-bytes"]];
    const words = ["dictionaries", "update", ...pathWords(paths), ...optionWords("--store", store), ...headerWords];
    await print(
      "",
      "Run this on a timer, and give the folder to every server:",
      "",
      `  ${shellCommand([...PROGRAM, ...words])}`,
    );
    if (keys.some(({ namespace }) => namespace !== undefined)) {
      await print("", "A client that calls for several tenants gives each namespace to useCompressor.");
    }
  }
  const [path] = paths as [string];
  const samples = path.endsWith(FILE_EXTENSION) ? dirname(path) : path;
  await print(...presentCode(setupCode({ ...choice, codec: "proto" }, undefined, { folder: store, samples })));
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
