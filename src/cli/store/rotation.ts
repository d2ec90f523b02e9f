// The steps of `dictionaries update`. Each takes the store's lock briefly, and checks again what it was planned on.

import { zstd } from "../../../compressors/zstd/index.js";
import { trainDictionary } from "../../../compressors/zstd-dict/index.js";
import {
  type ManifestEntry,
  parseDictionary,
  readDictionary,
  sameKey,
} from "../../../compressors/zstd-dict/tooling.js";
import type { SampledKey } from "../input/sampled.js";
import { compressorWith } from "../measure/dictionary.js";
import { compressAll } from "../measure/measure.js";
import { count, decimal } from "../output/format.js";
import { showProgress } from "../output/terminal.js";
import { MIN_DISTINCT, split } from "../records/split.js";
import { changeStore, deleteUnlisted, type LockedStore } from "./change.js";
import { describeKey } from "./store.js";
import { isSame, type Timing } from "./times.js";

/** A new dictionary must make held-out messages this much smaller, so that chance alone rotates nothing. */
export const MARGIN = 0.05;

/** What a rotation is set to. */
export interface Rotation {
  readonly folder: string;
  readonly graceMillis: number;
  readonly maxBytes: number | undefined;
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

/** Retires the dictionaries that were replaced the grace time ago, and deletes the files that `update` made. */
export async function retireDue({ folder, graceMillis }: Rotation): Promise<string[]> {
  const { retired, files } = await changeStore(folder, (store) => {
    const retired = due(store, "replaced", graceMillis);
    const own = store.entries.filter((entry) => retired.some((timing) => timing.trained && isSame(timing, entry)));
    for (const timing of retired) store.retire(timing);
    return { retired, files: own.map(({ file }) => file) };
  });
  if (files.length > 0) await deleteUnlisted(folder, files);
  return retired.map((timing) => `Retired ${timing.id} for ${describeKey(timing)}.`);
}

function due({ timings }: LockedStore, stage: Timing["stage"], graceMillis: number): Timing[] {
  // With no grace time, a clock that is behind the one that wrote the timing must not cause a wait.
  const isOver = ({ since }: Timing): boolean => graceMillis === 0 || Date.parse(since) + graceMillis <= Date.now();
  return timings.filter((timing) => timing.stage === stage && isOver(timing));
}

/** Trains on a key's samples, and adds the result as decode-only if it is better. Resolves to what happened. */
export async function offerDictionary({ folder, graceMillis, maxBytes }: Rotation, key: SampledKey): Promise<string> {
  const { waiting, current } = await changeStore(folder, (store) => standingOf(store, key));
  // A newer dictionary never takes the place of one that waits, or changing traffic would keep any from being active.
  if (waiting) return `${waiting.id} waits until ${new Date(Date.parse(waiting.since) + graceMillis).toISOString()}.`;
  if (key.messages.length === 0) return "No change: its messages are too large to sample, and to need a dictionary.";
  const { training, heldOut } = split(key.messages);
  if (training.length === 0) {
    return `Too few samples: ${count(key.messages.length, "message")}, and a dictionary needs ${MIN_DISTINCT} distinct ones.`;
  }

  const rival = current ? compressorWith((await readDictionary(folder, current)).bytes) : zstd();
  const bytes = await trainDictionary(training, { maxBytes, onProgress: (done) => showProgress("Training", done) });
  const before = (await compressAll(heldOut, rival)).bytesPerMessage;
  const after = (await compressAll(heldOut, compressorWith(bytes))).bytesPerMessage;
  const sizes = `${decimal(after, 1)} bytes a message, against ${decimal(before, 1)} with ${current?.id ?? "none"}`;
  if (!(after < before * (1 - MARGIN))) return `No change: a new one gives ${sizes}.`;

  const dictionary = { ...parseDictionary(bytes), category: key.category, namespace: key.namespace };
  return changeStore(folder, async (store) => {
    const now = standingOf(store, key);
    if (now.waiting || now.current?.id !== current?.id) return "No change: another update went first.";
    await store.add(dictionary);
    store.startWait(dictionary);
    return `Added ${dictionary.id}: ${sizes}.`;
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
