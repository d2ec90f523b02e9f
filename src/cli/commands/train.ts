import { hasManifest, parseDictionary, sameKey } from "../../../compressors/zstd-dict/tooling.js";
import { type Command, parse, UsageError } from "../arguments.js";
import { newFile, replacedFile } from "../files.js";
import { type SampledKey, sampledKeysAt } from "../input/sampled.js";
import { parseMaxBytes, trainOn } from "../measure/dictionary.js";
import { dictionaryReport } from "../output/dictionary-report.js";
import { count } from "../output/format.js";
import { note, print } from "../output/terminal.js";
import { SCHEMA_HELP } from "../records/schema.js";
import { describeTooFew, loadRecords, RECORD_OPTIONS, RECORDS_HELP, sampledRecords } from "../records/workloads.js";
import { addToStore } from "../store/add.js";
import { describeKey, gatherDictionaries } from "../store/store.js";

const OPTIONS = {
  ...RECORD_OPTIONS,
  out: { type: "string" },
  force: { type: "boolean" },
  category: { type: "string" },
  namespace: { type: "string" },
  activate: { type: "boolean" },
  "max-bytes": { type: "string" },
} as const;

type Values = ReturnType<typeof parse<typeof OPTIONS>>["values"];

/** Where a new dictionary goes. */
interface Destination {
  /** The store whose dictionaries may be needed to read the records. */
  readonly store: string | undefined;
  /** Saves the dictionary, and resolves to the lines that report this. */
  save(dictionary: Uint8Array): Promise<string[]>;
}

/** With fewer training records than this, the command advises training again on more. */
const AMPLE_RECORDS = 200;

export const train: Command = {
  help: `Usage: grpc-encoding train FILE... [OPTIONS] --out FILE
       grpc-encoding train FILE... [OPTIONS] --store DIR --category C

Trains a zstd dictionary on part of your records, and reports its ratio on the
others.

${RECORDS_HELP}

Options:
${SCHEMA_HELP}
  --out FILE               Write the dictionary to this file.
  --force                  Overwrite that file if it exists.
  --store DIR              Add it to this store as decode-only.
  --category C             The kind of data that it is for in the store.
  --namespace N            The tenant that it is for in the store.
  --activate               Make it active in the store at once.
  --codec NAME             Train for proto or for json, given a schema.
  --max-bytes N            The dictionary's largest size. Default: 65536.
  --dictionary FILE        A dictionary that captured frames need. Repeatable.

Examples:
  grpc-encoding train quakes.jsonl --proto q.proto --type Quake --out q.dict
  grpc-encoding train events.jsonl --store dictionaries --category events`,

  async run(args) {
    const { values: given, positionals } = parse(args, OPTIONS);
    const keys = await sampledKeysAt(positionals);
    const key = keys && onlyKey(keys, given);
    const values = key ? withKey(given, key) : given;
    const maxBytes = parseMaxBytes(values["max-bytes"]);
    const destination = await destinationOf(values);
    const known = await gatherDictionaries(destination.store, values.dictionary);
    const { sample, workloads } = key ? sampledRecords(key) : await loadRecords(positionals, values, known);
    const [workload] = workloads;
    const { training, codec } = workload;
    if (training.length === 0) throw new Error(`Cannot train on ${describeTooFew(sample)}`);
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

/** Picks the key of a sampler's folder to train on. If there are several, `--category` and `--namespace` choose. */
function onlyKey(keys: readonly SampledKey[], wanted: Values): SampledKey {
  const [first] = keys as [SampledKey];
  const key = keys.length === 1 ? first : keys.find((candidate) => sameKey(candidate, wanted));
  if (key) return key;
  throw new UsageError(
    `The samples have ${count(keys.length, "key")}, such as ${describeKey(first)}; choose one with --category and ` +
      '--namespace, or train for all with "dictionaries update"',
  );
}

/** A dictionary in a store takes the category and the namespace of its samples, unless an option overrides them. */
function withKey(values: Values, key: SampledKey): Values {
  if (values.out !== undefined) return { ...values, category: undefined, namespace: undefined };
  return { ...values, category: values.category ?? key.category, namespace: values.namespace ?? key.namespace };
}

/** Checks the destination, so that a mistake in it is reported before the time for training is spent. */
async function destinationOf({ out, force, store, category, namespace, activate }: Values): Promise<Destination> {
  if (out === undefined) {
    if (store === undefined) throw new UsageError("train needs --out FILE, or --store DIR and --category C");
    if (category === undefined) throw new UsageError("--store needs --category, the kind of data that it is for");
    return {
      store: (await hasManifest(store)) ? store : undefined,
      save: (dictionary) => addToStore(store, { ...parseDictionary(dictionary), category, namespace }, { activate }),
    };
  }
  if (category !== undefined || namespace !== undefined || activate) {
    throw new UsageError("--category, --namespace and --activate are for a store; use --store in place of --out");
  }
  if (out === "-") throw new UsageError("--out needs the name of a file");
  const write = await (force ? replacedFile(out) : newFile(out));
  return { store, save: (dictionary) => write(dictionary).then(() => [`Wrote ${out}.`]) };
}
