// The steps of `dictionaries update`. Each step holds the store's lock only briefly, so it checks under the lock that
// the store has not changed since the step was planned. The steps resolve to the lines that the command prints.

import {
  endOfWait,
  type ManifestEntry,
  parseDictionary,
  ROTATION_FILE,
  readDictionary,
  readRotation,
  sameKey,
} from "../../../compressors/zstd-dict/tooling.js";
import { directionOf, type SampledKey } from "../input/sampled.js";
import { breakEven, headerBytesFor, pays, requiredSaving, trainCandidate } from "../measure/payoff.js";
import { count, decimal } from "../output/format.js";
import { remark } from "../output/terminal.js";
import { MIN_DISTINCT, split } from "../records/split.js";
import { changeStore, describeKey } from "./store.js";

export interface UpdateSettings {
  readonly folder: string;
  readonly graceMillis: number;
  readonly maxBytes: number | undefined;
  readonly headerBytes: number | undefined;
}

/** Creates rotation.json. Warns if the store lacked that file but holds dictionaries that `update` may have trained. */
export function startRotation({ folder }: UpdateSettings, keys: readonly SampledKey[]): Promise<void> {
  const isSampled = (entry: ManifestEntry): boolean =>
    directionOf(entry) !== undefined || keys.some((key) => sameKey(key, entry));
  return changeStore(folder, async (store) => {
    if (store.entries.some(isSampled) && !(await readRotation(folder))) {
      remark(
        `Warning: ${folder} has dictionaries but no ${ROTATION_FILE}. Unless update has never run on it, that file has ` +
          "been lost. Keep it with the manifest between runs, or update will go on adding dictionaries and never " +
          "activate one.",
      );
    }
    await store.saveRecords();
  });
}

/** Activates the dictionaries that have waited out the grace time. */
export function activateDue({ folder, graceMillis }: UpdateSettings): Promise<string[]> {
  return changeStore(folder, (store) =>
    store.due("waiting", graceMillis).map((record) => {
      store.activate(record);
      return `Activated ${record.id} for ${describeKey(record)}.`;
    }),
  );
}

/** Retires the dictionaries that have been replaced for the whole grace time. */
export function retireDue({ folder, graceMillis }: UpdateSettings): Promise<string[]> {
  return changeStore(folder, (store) =>
    store.due("replaced", graceMillis).map((record) => {
      store.retire(record);
      return `Retired ${record.id} for ${describeKey(record)}.`;
    }),
  );
}

/** Says what later runs will do, and from when. */
export async function nextSteps({ folder, graceMillis }: UpdateSettings): Promise<string[]> {
  const pending = ((await readRotation(folder)) ?? []).filter(({ stage }) => stage !== "active");
  if (pending.length === 0)
    return ["The next run has nothing to activate or retire, and will train on the samples again."];
  return pending.map((record) => {
    const action = `${record.stage === "waiting" ? "activate" : "retire"} ${record.id} for ${describeKey(record)}`;
    return `The next run after ${endOfWait(record, graceMillis).toISOString()} will ${action}.`;
  });
}

/** Trains on a key's samples, and adds the dictionary as decode-only if it saves more than it costs. */
export async function addIfWorthwhile(settings: UpdateSettings, key: SampledKey): Promise<string[]> {
  const { folder, graceMillis, maxBytes } = settings;
  const { waiting, current } = await changeStore(folder, (store) => store.stateOf(key));
  // A waiting dictionary is never replaced. Otherwise changing traffic could keep every dictionary from becoming active.
  if (waiting) return [`${waiting.id} waits until ${endOfWait(waiting, graceMillis).toISOString()}.`];
  if (key.messages.length === 0) return ["No change: its messages are too large to sample, and to need a dictionary."];
  const messages = split(key.messages);
  if (messages.training.length === 0) {
    return [
      `Too few samples: ${count(key.messages.length, "message")}, and a dictionary needs ${MIN_DISTINCT} distinct ones.`,
    ];
  }

  const candidate = await trainCandidate(messages, {
    maxBytes,
    inUse: current && (await readDictionary(folder, current)).bytes,
    // Calls that name a dictionary already pay for its headers.
    headerBytes: current ? 0 : headerBytesFor(key, settings.headerBytes),
  });
  const { before, after } = candidate;
  const sizes = `${decimal(after, 1)} bytes a message, against ${decimal(before, 1)} with ${current?.id ?? "none"}`;
  if (!pays(candidate)) {
    const required = decimal(requiredSaving(candidate), 1);
    return [
      `No change: a new one gives ${sizes}.`,
      `It must save over ${required} bytes to be worth its headers and its fetch.`,
    ];
  }

  const dictionary = { ...parseDictionary(candidate.bytes), category: key.category, namespace: key.namespace };
  const { fetchBytes, calls } = await breakEven(candidate);
  return changeStore(folder, async (store) => {
    const now = store.stateOf(key);
    if (now.waiting || now.current?.id !== current?.id) return ["No change: another update went first."];
    await store.addTrained(dictionary);
    return [
      `Added ${dictionary.id}: ${sizes}.`,
      `Fetching it takes ${count(fetchBytes, "byte")}, and breaks even after ${count(calls, "call")}.`,
    ];
  });
}
