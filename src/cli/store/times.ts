// rotation.json, which lies beside a store's manifest, since released readers refuse any new field in that.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { DictionaryKey } from "../../../compressors/zstd-dict/index.js";
import { type ManifestEntry, sameKey } from "../../../compressors/zstd-dict/tooling.js";
import { cannot } from "../files.js";

export const TIMES_FILE = "rotation.json";
const VERSION = 1;
const STAGES = ["waiting", "active", "replaced"] as const;

/** A dictionary under one key. */
export interface Placed extends DictionaryKey {
  readonly id: number;
}

/** Where a dictionary that `update` manages stands in its rotation. */
export interface Timing extends Placed {
  readonly stage: (typeof STAGES)[number];
  /** When it was first seen at this stage, as an ISO date. */
  readonly since: string;
  /** Whether `update` made its file, and so may delete it. */
  readonly trained: boolean;
}

export function isSame(a: Placed, b: Placed): boolean {
  return a.id === b.id && sameKey(a, b);
}

/** A timing that starts now. */
export function timingOf({ id, category, namespace }: Placed, stage: Timing["stage"], trained: boolean): Timing {
  return { id, category, namespace, stage, since: new Date().toISOString(), trained };
}

/**
 * Brings the timings in line with the manifest, which alone says what is true. A change that was interrupted, or made
 * by hand, starts its wait when it is first seen here, so a wait can only be too long.
 */
export function reconcile(timings: readonly Timing[], entries: readonly ManifestEntry[]): Timing[] {
  const find = (entry: Placed): Timing | undefined => timings.find((timing) => isSame(timing, entry));
  return entries.flatMap((entry, index) => {
    const known = find(entry);
    if (known && entry.active === (known.stage === "active")) return [known];
    if (known) return [timingOf(entry, entry.active ? "active" : "replaced", known.trained)];
    // A dictionary that was added by hand is left alone, until a newer one that `update` manages is active.
    const successor = entries.find((other, i) => i > index && other.active && sameKey(other, entry));
    return successor && find(successor) ? [timingOf(entry, "replaced", false)] : [];
  });
}

export function formatTimes(dictionaries: readonly Timing[]): string {
  return `${JSON.stringify({ version: VERSION, dictionaries }, null, 2)}\n`;
}

/** Resolves to nothing if the store has no such file, as before the first run of `update`. */
export async function readTimes(folder: string): Promise<Timing[] | undefined> {
  const path = join(folder, TIMES_FILE);
  try {
    return parseTimes(await readFile(path));
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ENOENT" ? undefined : cannot("read", path)(error);
  }
}

function parseTimes(bytes: Uint8Array): Timing[] {
  const { version, dictionaries } = parseObject(bytes);
  if (typeof version === "number" && version > VERSION) {
    throw new Error(`it has version ${version}, and this release reads up to ${VERSION}; upgrade grpc-encoding`);
  }
  if (version === VERSION && Array.isArray(dictionaries) && dictionaries.every(isTiming)) return dictionaries;
  throw new Error("it is damaged; delete it, and the waits start again");
}

function parseObject(bytes: Uint8Array): Record<string, unknown> {
  try {
    return Object(JSON.parse(new TextDecoder().decode(bytes)));
  } catch {
    return {};
  }
}

function isTiming(value: unknown): value is Timing {
  const { id, stage, since } = Object(value);
  return Number.isInteger(id) && STAGES.includes(stage) && typeof since === "string" && Date.parse(since) >= 0;
}
