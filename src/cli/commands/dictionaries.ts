import { quote } from "../../../common/error-text.js";
import { type ManifestEntry, type RotatingFolder, sameKey } from "../../../compressors/zstd-dict/tooling.js";
import { type Command, parse, UsageError, unknownChoice } from "../arguments.js";
import { PROXIED_HEADER_BYTES } from "../measure/payoff.js";
import { decimal } from "../output/format.js";
import { type Column, table } from "../output/table.js";
import { note, print, printJson } from "../output/terminal.js";
import { addToStore } from "../store/add.js";
import {
  changeStore,
  checkIsIntact,
  checkIsStore,
  describeKey,
  describeProblem,
  folderOf,
  type ListedEntry,
  listStore,
  readDictionaryFile,
} from "../store/store.js";
import { DEFAULT_GRACE, UPDATE_OPTIONS, update } from "./update.js";

const STORE = { store: { type: "string" } } as const;
const LIST_OPTIONS = { ...STORE, json: { type: "boolean" } } as const;
const ADD_OPTIONS = {
  ...STORE,
  category: { type: "string" },
  namespace: { type: "string" },
  activate: { type: "boolean" },
} as const;
const RETIRE_OPTIONS = { ...STORE, force: { type: "boolean" } } as const;
const ACTIONS = new Map(Object.entries({ update, list, add, activate, retire }));

const COLUMNS: Column<ListedEntry>[] = [
  { title: "ID", cell: (row) => String(row.id) },
  { title: "category", wraps: true, cell: (row) => row.category ?? "-" },
  { title: "namespace", wraps: true, cell: (row) => row.namespace ?? "-" },
  { title: "state", cell: stateOf },
  { title: "bytes", align: "right", cell: ({ size }) => (size === undefined ? "broken" : decimal(size)) },
];

export const dictionaries: Command = {
  help: `Usage: grpc-encoding dictionaries update SAMPLES --store DIR [--grace TIME]
       grpc-encoding dictionaries list --store DIR [--json]
       grpc-encoding dictionaries add FILE --store DIR --category C
       grpc-encoding dictionaries activate ID --store DIR
       grpc-encoding dictionaries retire ID --store DIR [--force]

Manages a store: the folder that watchDictionaries follows.

  update    Train on a MessageSampler's folder, and add each dictionary that
            saves more than it costs as decode-only. Activate those that were
            added, and retire those that were replaced, the grace time ago.
  list      Show each dictionary's ID, category, namespace, state and size.
  add       Add a dictionary file as decode-only, or restore one that was lost.
  activate  Compress with this dictionary. The last one goes on decoding.
  retire    Stop decoding with this dictionary. Its file stays in the folder.

Options:
  --store DIR       The store's folder.
  --grace TIME      The time a change takes to reach every peer. Default: ${DEFAULT_GRACE}.
  --max-bytes N     The largest dictionary that update trains. Default: 65536.
  --header-bytes N  What naming a dictionary costs a message. The default is for
                    calls through nginx: ${PROXIED_HEADER_BYTES.request} for a request, ${PROXIED_HEADER_BYTES.other} for any other.
  --json            Print the list as JSON.
  --category C      The kind of data that an added dictionary is for.
  --namespace N     The tenant that an added dictionary is for.
  --activate        Make an added dictionary active at once.
  --force           Retire a dictionary even though it is active.

Examples:
  grpc-encoding dictionaries update samples --store dictionaries --grace 1h
  grpc-encoding dictionaries list --store dictionaries
  grpc-encoding dictionaries activate 1867405219 --store dictionaries`,

  async run(args) {
    const [name] = parse(args, { ...UPDATE_OPTIONS, ...LIST_OPTIONS, ...ADD_OPTIONS, ...RETIRE_OPTIONS }).positionals;
    if (name === undefined) throw new UsageError(`dictionaries needs an action: ${[...ACTIONS.keys()].join(", ")}`);
    const action = ACTIONS.get(name);
    if (!action) throw unknownChoice("action", name, [...ACTIONS.keys()]);
    await action(args);
  },
};

async function list(args: string[]): Promise<void> {
  const { values, positionals } = parse(args, LIST_OPTIONS);
  if (positionals.length > 1) throw new UsageError("list takes no argument; name the store with --store");
  const folder = folderOf(values);
  const rows = await listStore(folder);
  if (values.json) await printJson({ dictionaries: rows.map(asJson) });
  else await print(...(rows.length > 0 ? table(COLUMNS, rows) : ["The store has no dictionaries."]));
  note(...new Set(rows.filter(({ problem }) => problem !== undefined).map((row) => describeProblem(folder, row))));
}

function asJson(row: ListedEntry): object {
  const { id, category = null, namespace = null, size = null, problem } = row;
  return { id, category, namespace, state: stateOf(row), size, problem };
}

function stateOf({ active }: ManifestEntry): string {
  return active ? "active" : "decode-only";
}

async function add(args: string[]): Promise<void> {
  const { values, positionals } = parse(args, ADD_OPTIONS);
  const [, file, ...rest] = positionals;
  if (file === undefined || rest.length > 0) throw new UsageError("add takes one dictionary file");
  const { category, namespace } = values;
  if (category === undefined) throw new UsageError("add needs --category, the kind of data that the dictionary is for");
  await print(
    ...(await addToStore(folderOf(values), { ...(await readDictionaryFile(file)), category, namespace }, values)),
  );
}

async function activate(args: string[]): Promise<void> {
  const { values, positionals } = parse(args, STORE);
  const id = idOf(positionals);
  const folder = folderOf(values);
  await checkIsIntact(folder);
  const lines = await changeStore(folder, (store) => {
    const keyed = entriesOf(store, id).filter((entry) => !sameKey(entry, {}));
    if (keyed.length === 0) throw new Error(`Dictionary ${id} has no key to be active for; add it with a category`);
    return keyed.map((entry) => {
      if (entry.active) return `Dictionary ${id} is already active for ${describeKey(entry)}.`;
      const before = store.entries.find((other) => other.active && sameKey(other, entry));
      store.activate(entry);
      return `Dictionary ${id} is now active for ${describeKey(entry)}.${before ? ` ${before.id} is now decode-only.` : ""}`;
    });
  });
  await print(...lines);
}

async function retire(args: string[]): Promise<void> {
  const { values, positionals } = parse(args, RETIRE_OPTIONS);
  const id = idOf(positionals);
  const folder = folderOf(values);
  await checkIsStore(folder);
  await changeStore(folder, (store) => {
    const entries = entriesOf(store, id);
    const active = entries.find((entry) => entry.active);
    if (active && !values.force) {
      throw new Error(`Dictionary ${id} is active for ${describeKey(active)}; activate another first, or pass --force`);
    }
    for (const entry of entries) {
      store.forget(entry);
      store.retire(entry);
    }
  });
  await print(`Retired dictionary ${id}.`);
}

function idOf([action, id, ...rest]: readonly string[]): number {
  if (id === undefined || rest.length > 0) throw new UsageError(`${action} takes one dictionary ID`);
  if (/^\d{1,10}$/.test(id)) return Number(id);
  throw new UsageError(`${quote(id)} is not a dictionary ID; "dictionaries list" shows them`);
}

function entriesOf(store: RotatingFolder, id: number): ManifestEntry[] {
  const entries = store.entries.filter((entry) => entry.id === id);
  if (entries.length > 0) return entries;
  throw new Error(`The store has no dictionary ${id}; "dictionaries list" shows those it has`);
}
