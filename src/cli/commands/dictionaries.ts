import {
  type DictionaryStatus,
  type DictionaryStore,
  updateDictionaries,
} from "../../../compressors/zstd-dict/index.js";
import { sameKey } from "../../../compressors/zstd-dict/key.js";
import { quote } from "../../core/contracts/errors.js";
import { type Command, parse, UsageError, unknownChoice } from "../arguments.js";
import { uninterrupted } from "../files.js";
import { decimal } from "../output/format.js";
import { type Column, table } from "../output/table.js";
import { print } from "../output/terminal.js";
import { describeKey, openStore } from "../store.js";

const STORE = { store: { type: "string" } } as const;
const ACTIONS = new Map(Object.entries({ list, activate, retire }));

const COLUMNS: Column<DictionaryStatus>[] = [
  { title: "ID", cell: (row) => String(row.id) },
  { title: "category", cell: (row) => row.category ?? "-" },
  { title: "namespace", cell: (row) => row.namespace ?? "-" },
  { title: "state", cell: (row) => row.state },
  { title: "bytes", align: "right", cell: (row) => decimal(row.size) },
];

export const dictionaries: Command = {
  help: `Usage: grpc-encoding dictionaries list --store DIR [--json]
       grpc-encoding dictionaries activate ID --store DIR
       grpc-encoding dictionaries retire ID --store DIR [--force]

Manages a store. To replace a dictionary, add the new one with train --store, wait until every
peer has it, activate it, and then retire the old one.

  list      Show each dictionary's ID, category, namespace, state and size.
  activate  Compress with this dictionary. The one that was active goes on decoding.
  retire    Stop decoding with this dictionary. Its file stays in the folder.

Options:
  --store DIR  The store's folder.
  --json       Print the list as JSON.
  --force      Retire a dictionary even though it is active.

Examples:
  grpc-encoding dictionaries list --store dictionaries
  grpc-encoding dictionaries activate 1867405219 --store dictionaries
  grpc-encoding dictionaries retire 904316772 --store dictionaries`,

  async run(args) {
    const all = { ...STORE, json: { type: "boolean" }, force: { type: "boolean" } } as const;
    const [name] = parse(args, all).positionals;
    if (name === undefined) throw new UsageError("dictionaries needs an action: list, activate or retire");
    const action = ACTIONS.get(name);
    if (!action) throw unknownChoice("action", name, [...ACTIONS.keys()]);
    await action(args);
  },
};

async function list(args: string[]): Promise<void> {
  const { values, positionals } = parse(args, { ...STORE, json: { type: "boolean" } });
  if (positionals.length > 1) throw new UsageError("list takes no argument; name the store with --store");
  const rows = (await openStore(folderOf(values))).list();
  if (!values.json) return print(...(rows.length > 0 ? table(COLUMNS, rows) : ["The store has no dictionaries."]));
  const listed = rows.map(({ id, category = null, namespace = null, state, size }) => ({
    id,
    category,
    namespace,
    state,
    size,
  }));
  return print(...JSON.stringify({ dictionaries: listed }, null, 2).split("\n"));
}

async function activate(args: string[]): Promise<void> {
  const { values, positionals } = parse(args, STORE);
  const id = idOf(positionals);
  await change(folderOf(values), (store) => {
    const rows = rowsOf(store, id);
    const active = store.list().filter(({ state }) => state === "active");
    store.activate(id);
    return rows.map((row) => {
      const before = active.find((other) => sameKey(other, row));
      if (before?.id === id) return `Dictionary ${id} is already active for ${describeKey(row)}.`;
      const replaced = before ? ` ${before.id} is now decode-only.` : "";
      return `Dictionary ${id} is now active for ${describeKey(row)}.${replaced}`;
    });
  });
}

async function retire(args: string[]): Promise<void> {
  const { values, positionals } = parse(args, { ...STORE, force: { type: "boolean" } });
  const id = idOf(positionals);
  await change(folderOf(values), (store) => {
    const active = rowsOf(store, id).find(({ state }) => state === "active");
    if (active && !values.force) {
      throw new Error(`Dictionary ${id} is active for ${describeKey(active)}; activate another first, or pass --force`);
    }
    store.retire(id);
    return [`Retired dictionary ${id}.`];
  });
}

/** Applies `edit` and prints what it returns. A mistyped folder is not made into a store. */
async function change(folder: string, edit: (store: DictionaryStore) => string[]): Promise<void> {
  await openStore(folder);
  await print(...(await uninterrupted(() => updateDictionaries(folder, edit))));
}

function folderOf({ store }: { readonly store?: string }): string {
  if (store === undefined) throw new UsageError("Name the store's folder with --store");
  return store;
}

function idOf([action, id, ...rest]: readonly string[]): number {
  if (id === undefined || rest.length > 0) throw new UsageError(`${action} takes one dictionary ID`);
  if (!/^\d{1,10}$/.test(id))
    throw new UsageError(`${quote(id)} is not a dictionary ID; "dictionaries list" shows them`);
  return Number(id);
}

function rowsOf(store: DictionaryStore, id: number): DictionaryStatus[] {
  const rows = store.list().filter((row) => row.id === id);
  if (rows.length === 0) throw new Error(`The store has no dictionary ${id}; "dictionaries list" shows those it has`);
  return rows;
}
