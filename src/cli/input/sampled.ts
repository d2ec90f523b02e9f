// Reads the files that `MessageSampler` writes.
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { cannot } from "../../../common/file-error.js";
import { FILE_EXTENSION, parseSampleFile, type SampleKey, type Section } from "../../sampler/file-format.js";
import { count } from "../output/format.js";
import { remark } from "../output/terminal.js";

/** The recent messages of one key, from all samplers. */
export interface SampledKey extends SampleKey {
  /** There is usually one codec, but a sampler's `select` can give the same key to messages of several. */
  readonly codecs: readonly string[];
  readonly messages: readonly Uint8Array[];
  /** Whether some messages were too large to be sampled. */
  readonly oversized: boolean;
  /** How many recent messages the samples stand for. It serves to weigh one key against another. */
  readonly traffic: number;
}

/** A sampler has probably stopped if it last saw a key this much earlier than another sampler did. */
const RECENT_MILLIS = 60 * 60 * 1000;
/** The samples of stopped samplers are used only to bring a key up to this number of messages. */
const AMPLE_MESSAGES = 500;
/** Once a key has this many messages or bytes, the samples of further samplers are ignored. */
const MAX_MESSAGES = 8000;
const MAX_BYTES = 12 * 1024 * 1024;

/** Lists the sample files at or under `path`, and counts the other files. Hidden files are ignored. */
export async function sampleFilesAt(path: string): Promise<{ readonly files: string[]; readonly others: number }> {
  const stats = await stat(path).catch(cannot("read", path));
  if (!stats.isDirectory())
    return path.endsWith(FILE_EXTENSION) ? { files: [path], others: 0 } : { files: [], others: 1 };
  const files: string[] = [];
  let others = 0;
  for (const child of await readdir(path, { withFileTypes: true }).catch(cannot("read", path))) {
    if (child.name.startsWith(".") || child.name === "lost+found") continue;
    if (child.isDirectory()) {
      const inside = await sampleFilesAt(join(path, child.name));
      files.push(...inside.files);
      others += inside.others;
    } else if (child.name.endsWith(FILE_EXTENSION)) files.push(join(path, child.name));
    else others++;
  }
  return { files: files.sort(), others };
}

/** Reads the sampled keys at `paths`. Resolves to `undefined` if the paths hold no sampler's files. */
export async function sampledKeysAt(paths: readonly string[]): Promise<SampledKey[] | undefined> {
  const found = await Promise.all(paths.map((path) => (path === "-" ? { files: [], others: 1 } : sampleFilesAt(path))));
  if (found.every(({ files }) => files.length === 0)) return undefined;
  const others = found.reduce((sum, each) => sum + each.others, 0);
  if (others > 0) remark(`Left out ${count(others, "file")} that no sampler wrote; give those in a run of their own.`);
  const keys = await readSampledKeys(found.flatMap(({ files }) => files));
  if (keys.length === 0) throw new Error(`There are no samples in ${paths.join(" or ")} yet`);
  return keys;
}

/**
 * Reads the keys in `files`, sorted by category and then by namespace. The result depends only on the files, and not on
 * the current time. An unreadable file is reported and skipped, so that it does not hold up the other files. If those
 * hold no samples, its error is thrown.
 */
export async function readSampledKeys(files: readonly string[]): Promise<SampledKey[]> {
  const byKey = new Map<string, Section[]>();
  const failures: Error[] = [];
  for (const file of new Set(files)) {
    const sections = await sectionsIn(file).catch((error: Error) => void failures.push(error));
    for (const section of sections ?? []) {
      const id = JSON.stringify([section.category, section.namespace]);
      byKey.set(id, [...(byKey.get(id) ?? []), section]);
    }
  }
  if (failures.length > 0 && byKey.size === 0) throw failures[0];
  for (const { message } of failures) remark(`${message}. That file is left out.`);
  return [...byKey.values()]
    .map(merge)
    .sort((a, b) => order(a.category, b.category) || order(a.namespace, b.namespace));
}

async function sectionsIn(file: string): Promise<Section[]> {
  try {
    if (!(await stat(file)).isFile()) throw new Error("it is not a regular file");
    return parseSampleFile(await readFile(file));
  } catch (error) {
    // A sampler has deleted the file to make room.
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
    return cannot("read", file)(error);
  }
}

function merge(sections: Section[]): SampledKey {
  const [{ category, namespace, time: newest }] = sections.sort((a, b) => b.time - a.time) as [Section];
  const messages: Uint8Array[] = [];
  const codecs = new Set<string>();
  let oversized = false;
  let bytes = 0;
  const isRecent = ({ time }: Section): boolean => newest - time <= RECENT_MILLIS;
  for (const section of sections) {
    const room = (isRecent(section) ? MAX_MESSAGES : AMPLE_MESSAGES) - messages.length;
    if (room <= 0 || bytes >= MAX_BYTES) break;
    for (const message of section.messages.slice(0, room)) {
      messages.push(message);
      bytes += message.length;
    }
    codecs.add(section.codec);
    oversized ||= section.oversized;
  }
  const traffic = sections.filter(isRecent).reduce((sum, each) => sum + (each.traffic ?? each.messages.length), 0);
  return { category, namespace, codecs: [...codecs].sort(), messages, oversized, traffic };
}

/** The direction that a default category names. A category that came from a sampler's `select` names none. */
export function directionOf({ category = "" }: { readonly category?: string }): string | undefined {
  return /^\/\S+ (request|response) \S+$/.exec(category)?.[1];
}

/** An absent name comes first. */
function order(a: string | undefined, b: string | undefined): number {
  if (a === b) return 0;
  return a === undefined || (b !== undefined && a < b) ? -1 : 1;
}
