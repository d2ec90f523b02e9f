// rotation.json records how long each dictionary has been at its stage. It is a file of its own beside the manifest,
// because released readers refuse a manifest that has a new field.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { cannot } from "../../../common/file-error.js";
import { type DictionaryKey, sameKey } from "../key.js";
import type { ManifestEntry } from "./manifest.js";

export const ROTATION_FILE = "rotation.json";
const VERSION = 1;
const STAGES = ["waiting", "active", "replaced"] as const;

/** Identifies an entry of a manifest. The ID alone does not, because one dictionary may serve several keys. */
export interface KeyedId extends DictionaryKey {
  readonly id: number;
}

/** The stage of a dictionary that `dictionaries update` manages. */
export interface RotationRecord extends KeyedId {
  readonly stage: (typeof STAGES)[number];
  /** When the dictionary was first seen at this stage, as an ISO date. */
  readonly since: string;
  /** Whether `update` trained the dictionary, and so may delete its file. */
  readonly trained: boolean;
}

export function sameIdAndKey(a: KeyedId, b: KeyedId): boolean {
  return a.id === b.id && sameKey(a, b);
}

/** Makes the record of a stage that starts now. */
export function newRecord(
  { id, category, namespace }: KeyedId,
  stage: RotationRecord["stage"],
  trained: boolean,
): RotationRecord {
  return { id, category, namespace, stage, since: new Date().toISOString(), trained };
}

/**
 * Brings the records in line with the manifest, which is the source of truth. If a change was interrupted or made by
 * hand, its grace time starts when this function first sees it. A wait can therefore be too long, but never too short.
 */
export function reconcile(records: readonly RotationRecord[], entries: readonly ManifestEntry[]): RotationRecord[] {
  const find = (entry: KeyedId): RotationRecord | undefined => records.find((record) => sameIdAndKey(record, entry));
  return entries.flatMap((entry, index) => {
    const known = find(entry);
    if (known && entry.active === (known.stage === "active")) return [known];
    if (known) return [newRecord(entry, entry.active ? "active" : "replaced", known.trained)];
    // A dictionary that was added by hand is left alone, until a newer one that `update` manages is active.
    const successor = entries.find((other, i) => i > index && other.active && sameKey(other, entry));
    return successor && find(successor) ? [newRecord(entry, "replaced", false)] : [];
  });
}

export function formatRotation(dictionaries: readonly RotationRecord[]): string {
  return `${JSON.stringify({ version: VERSION, dictionaries }, null, 2)}\n`;
}

/** Resolves to `undefined` if the folder has no rotation.json, as is the case before the first run of `update`. */
export async function readRotation(folder: string): Promise<RotationRecord[] | undefined> {
  const path = join(folder, ROTATION_FILE);
  try {
    return parseRotation(await readFile(path));
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ENOENT" ? undefined : cannot("read", path)(error);
  }
}

function parseRotation(bytes: Uint8Array): RotationRecord[] {
  const { version, dictionaries } = parseObject(bytes);
  if (typeof version === "number" && version > VERSION) {
    throw new Error(`it has version ${version}, and this release reads up to ${VERSION}; upgrade grpc-encoding`);
  }
  if (version === VERSION && Array.isArray(dictionaries) && dictionaries.every(isRecord)) return dictionaries;
  throw new Error("it is damaged; delete it, and the waits start again");
}

function parseObject(bytes: Uint8Array): Record<string, unknown> {
  try {
    return Object(JSON.parse(new TextDecoder().decode(bytes)));
  } catch {
    return {};
  }
}

function isRecord(value: unknown): value is RotationRecord {
  const { id, stage, since } = Object(value);
  return Number.isInteger(id) && STAGES.includes(stage) && typeof since === "string" && Date.parse(since) >= 0;
}
