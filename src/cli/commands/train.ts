import { hasManifest, parseDictionary } from "../../../compressors/zstd-dict/tooling.js";
import { type Command, parse, UsageError } from "../arguments.js";
import { newFile, replacedFile } from "../files.js";
import { parseMaxBytes, trainOn } from "../measure/dictionary.js";
import { dictionaryReport } from "../output/dictionary-report.js";
import { count } from "../output/format.js";
import { note, print } from "../output/terminal.js";
import { SCHEMA_HELP } from "../records/schema.js";
import { loadRecords, RECORD_OPTIONS, RECORDS_HELP, tooFew } from "../records/workloads.js";
import { addToStore } from "../store/add.js";
import { gatherDictionaries } from "../store/store.js";

const OPTIONS = {
  ...RECORD_OPTIONS,
  out: { type: "string" },
  force: { type: "boolean" },
  category: { type: "string" },
  namespace: { type: "string" },
  "max-bytes": { type: "string" },
} as const;

type Values = ReturnType<typeof parse<typeof OPTIONS>>["values"];

/** Where a new dictionary goes. */
interface Destination {
  /** The store whose dictionaries may be needed to read the records. */
  readonly store: string | undefined;
  /** Resolves to the lines that say what was done. */
  save(dictionary: Uint8Array): Promise<string[]>;
}

/** Below this, a dictionary is worth training again on more. */
const AMPLE_RECORDS = 200;

export const train: Command = {
  help: `Usage: grpc-encoding train FILE... [--proto FILE --type NAME] --out FILE [--force]
       grpc-encoding train FILE... [--proto FILE --type NAME] --store DIR --category C [--namespace N]

Trains a zstd dictionary on part of your records, and reports its ratio on the others.

${RECORDS_HELP}

Options:
${SCHEMA_HELP}
  --out FILE               Write the dictionary to this file.
  --force                  Overwrite that file if it exists.
  --store DIR              Add it to this store as decode-only, and compare it with the active one.
  --category C             The kind of data that it is for in the store.
  --namespace N            The tenant that it is for in the store.
  --codec NAME             Train for proto or for json. Default: proto, except for JSON with no schema.
  --max-bytes N            The dictionary's largest size. Default: 65536.
  --dictionary FILE        A dictionary that captured frames need, beside those of the store. Repeatable.

Examples:
  grpc-encoding train quakes.jsonl --proto quakes.proto --type usgs.Quake --out quakes.dict
  grpc-encoding train events.jsonl --store dictionaries --category events --namespace eu`,

  async run(args) {
    const { values, positionals } = parse(args, OPTIONS);
    const maxBytes = parseMaxBytes(values["max-bytes"]);
    const destination = await destinationOf(values);
    const known = await gatherDictionaries(destination.store, values.dictionary);
    const { sample, workloads } = await loadRecords(positionals, values, known);
    const [workload] = workloads;
    const { training, codec } = workload;
    if (training.length === 0) throw new Error(`Cannot train on ${tooFew(sample)}`);
    if (training.length < AMPLE_RECORDS) note("A few hundred records or more would give a better dictionary.");

    const [dictionary] = (await trainOn([workload], maxBytes)) as [Uint8Array];
    const { id } = parseDictionary(dictionary);
    const active = values.category === undefined ? undefined : known.activeFor(values);
    await print(
      `Trained dictionary ${id} (${count(dictionary.length, "byte")}) for ${codec.name} on ${count(training.length, "record")}.`,
      ...(await dictionaryReport(workload.heldOut, dictionary, active)),
      "",
      ...(await destination.save(dictionary)),
    );
  },
};

/** Fails before any training, if it can tell that saving would. */
async function destinationOf({ out, force, store, category, namespace }: Values): Promise<Destination> {
  if (out === undefined) {
    if (store === undefined) throw new UsageError("train needs --out FILE, or --store DIR and --category C");
    if (category === undefined) throw new UsageError("--store needs --category, the kind of data that it is for");
    return {
      store: (await hasManifest(store)) ? store : undefined,
      save: (dictionary) => addToStore(store, { ...parseDictionary(dictionary), category, namespace }),
    };
  }
  if (category !== undefined || namespace !== undefined) {
    throw new UsageError("--category and --namespace place a dictionary in a store; use --store in place of --out");
  }
  if (out === "-") throw new UsageError("--out needs the name of a file");
  const write = await (force ? replacedFile(out) : newFile(out));
  return { store, save: (dictionary) => write(dictionary).then(() => [`Wrote ${out}.`]) };
}
