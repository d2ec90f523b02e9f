// The steps of `dictionaries update`. Each takes the store's lock briefly, and checks again what it was planned on.

import {
  type ManifestEntry,
  parseDictionary,
  readDictionary,
  sameKey,
} from "../../../compressors/zstd-dict/tooling.js";
import { directionOf, type SampledKey } from "../input/sampled.js";
import { breakEven, headerBytesFor, pays, requiredSaving, trainCandidate } from "../measure/payoff.js";
import { count, decimal } from "../output/format.js";
import { remark } from "../output/terminal.js";
import { MIN_DISTINCT, split } from "../records/split.js";
import { changeStore, type LockedStore } from "./change.js";
import { describeKey } from "./store.js";
import { readTimes, TIMES_FILE, type Timing } from "./times.js";

/** What a rotation is set to. */
export interface Rotation {
  readonly folder: string;
  readonly graceMillis: number;
  readonly maxBytes: number | undefined;
  readonly headerBytes: number | undefined;
}

/** Gives the store its file of timings. Warns if it has none, but has dictionaries that `update` may have trained. */
export function startTimes({ folder }: Rotation, keys: readonly SampledKey[]): Promise<void> {
  const isSampled = (entry: ManifestEntry): boolean =>
    directionOf(entry) !== undefined || keys.some((key) => sameKey(key, entry));
  return changeStore(folder, async (store) => {
    if (store.entries.some(isSampled) && !(await readTimes(folder))) {
      remark(
        `Warning: ${folder} has dictionaries but no ${TIMES_FILE}. Unless update has never run on it, that file has ` +
          "been lost. Keep it with the manifest between runs, or update will go on adding dictionaries and never " +
          "activate one.",
      );
    }
    await store.saveTimes();
  });
}

/** Activates the dictionaries that have waited out the grace time. Resolves to a line for each. */
export function activateDue({ folder, graceMillis }: Rotation): Promise<string[]> {
  return changeStore(folder, (store) =>
    due(store, "waiting", graceMillis).map((timing) => {
      store.activate(timing);
      return `Activated ${timing.id} for ${describeKey(timing)}.`;
    }),
  );
}

/** Retires the dictionaries that were replaced the grace time ago. Resolves to a line for each. */
export function retireDue({ folder, graceMillis }: Rotation): Promise<string[]> {
  return changeStore(folder, (store) =>
    due(store, "replaced", graceMillis).map((timing) => {
      store.retire(timing);
      return `Retired ${timing.id} for ${describeKey(timing)}.`;
    }),
  );
}

/** Resolves to lines that say what later runs will do, and from when. */
export async function nextSteps({ folder, graceMillis }: Rotation): Promise<string[]> {
  const pending = ((await readTimes(folder)) ?? []).filter(({ stage }) => stage !== "active");
  if (pending.length === 0)
    return ["The next run has nothing to activate or retire, and will train on the samples again."];
  return pending.map((timing) => {
    const action = `${timing.stage === "waiting" ? "activate" : "retire"} ${timing.id} for ${describeKey(timing)}`;
    return `The next run after ${endOfWait(timing, graceMillis).toISOString()} will ${action}.`;
  });
}

function due({ timings }: LockedStore, stage: Timing["stage"], graceMillis: number): Timing[] {
  // With no grace time, a clock that is behind the one that wrote the timing must not cause a wait.
  const isOver = (timing: Timing): boolean => graceMillis === 0 || endOfWait(timing, graceMillis) <= new Date();
  return timings.filter((timing) => timing.stage === stage && isOver(timing));
}

function endOfWait({ since }: Timing, graceMillis: number): Date {
  return new Date(Date.parse(since) + graceMillis);
}

/** Trains on a key's samples, and adds the result as decode-only if it pays. Resolves to lines that say what happened. */
export async function offerDictionary(rotation: Rotation, key: SampledKey): Promise<string[]> {
  const { folder, graceMillis, maxBytes } = rotation;
  const { waiting, current } = await changeStore(folder, (store) => standingOf(store, key));
  // A newer dictionary never takes the place of one that waits, or changing traffic would keep any from being active.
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
    rival: current && (await readDictionary(folder, current)).bytes,
    // Calls that name a dictionary already pay for its headers.
    headerBytes: current ? 0 : headerBytesFor(key, rotation.headerBytes),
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
    const now = standingOf(store, key);
    if (now.waiting || now.current?.id !== current?.id) return ["No change: another update went first."];
    await store.addTrained(dictionary);
    return [
      `Added ${dictionary.id}: ${sizes}.`,
      `Fetching it takes ${count(fetchBytes, "byte")}, and breaks even after ${count(calls, "call")}.`,
    ];
  });
}

/** The dictionary that waits for a key, and the one that its calls use now: its own, or else its category's. */
function standingOf({ entries, timings }: LockedStore, key: SampledKey): { waiting?: Timing; current?: ManifestEntry } {
  const active = entries.filter((entry) => entry.active && entry.category === key.category);
  return {
    waiting: timings.find((timing) => timing.stage === "waiting" && sameKey(timing, key)),
    current: active.find((entry) => sameKey(entry, key)) ?? active.find(({ namespace }) => namespace === undefined),
  };
}
