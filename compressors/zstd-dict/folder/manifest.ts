// Reads and writes manifest.json, whose format the manual specifies.

import { messageOf } from "../../../common/error-text.js";
import { textEncodingOf } from "../../../common/text-encoding.js";
import { EncodingError, quote, Status } from "../../../src/plug-in.js";
import { type DictionaryKey, hasKey } from "../key.js";

export const MANIFEST_FILE = "manifest.json";
const VERSION = 1;

/** A dictionary under one key. */
export interface ManifestEntry extends DictionaryKey {
  readonly id: number;
  readonly file: string;
  /**
   * The hash of the file, in lower-case hex. A truncated dictionary may still load, and would decode to wrong bytes.
   */
  readonly sha256: string;
  readonly active: boolean;
}

interface Field {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

/** A name may not start with a dot, or hold a path separator, a drive letter's colon or a control character. */
const PLAIN_FILE_NAME = /^[^./\\:\p{Cc}][^/\\:\p{Cc}]*$/u;
const KEY_PART: Field = { expected: "a string, or absent", accepts: (value) => value === undefined || isString(value) };

const MANIFEST_FIELDS: Record<string, Field> = {
  version: { expected: `${VERSION}`, accepts: (value) => value === VERSION },
  dictionaries: { expected: "an array", accepts: Array.isArray },
};

const ENTRY_FIELDS: Record<keyof ManifestEntry, Field> = {
  id: { expected: "the dictionary's ID, as a number", accepts: Number.isInteger },
  file: {
    expected: "the name of a file in the folder",
    accepts: (value) => isString(value) && PLAIN_FILE_NAME.test(value),
  },
  sha256: { expected: "64 hex digits", accepts: (value) => isString(value) && /^[\da-f]{64}$/i.test(value) },
  category: KEY_PART,
  namespace: KEY_PART,
  active: { expected: "true or false", accepts: (value) => typeof value === "boolean" },
};

export function formatManifest(dictionaries: readonly ManifestEntry[]): string {
  return `${JSON.stringify({ version: VERSION, dictionaries }, null, 2)}\n`;
}

/** Throws an `EncodingError` unless `bytes` are a valid manifest. */
export function parseManifest(bytes: Uint8Array): ManifestEntry[] {
  const manifest = parseJson(decodeText(bytes));
  if (isObject(manifest) && typeof manifest.version === "number" && manifest.version > VERSION) {
    throw invalid(`it has version ${manifest.version}, and this release reads up to ${VERSION}; upgrade grpc-encoding`);
  }
  const { dictionaries } = checkFields<{ dictionaries: unknown[] }>("the top level", manifest, MANIFEST_FIELDS);
  const entries = dictionaries.map((value, i) => checkFields<ManifestEntry>(`dictionaries[${i}]`, value, ENTRY_FIELDS));
  checkConsistent(entries);
  return entries.map((entry) => ({ ...entry, sha256: entry.sha256.toLowerCase() }));
}

function decodeText(bytes: Uint8Array): string {
  const encoding = textEncodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw invalid(`it is not valid ${encoding.toUpperCase()}; save it as UTF-8`);
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw invalid(`it is not JSON, or is cut short: ${quote(messageOf(error))}`);
  }
}

/** Unknown fields are refused: a misspelt `namespace` would hand a tenant's dictionary to its whole category. */
function checkFields<Shape>(place: string, value: unknown, fields: Record<string, Field>): Shape {
  if (!isObject(value)) throw invalid(`${place} must be an object`);
  const unknown = Object.keys(value).find((name) => !Object.hasOwn(fields, name));
  if (unknown !== undefined) {
    throw invalid(`${place} has a field ${quote(unknown)}; it takes ${Object.keys(fields).join(", ")}`);
  }
  for (const [name, { expected, accepts }] of Object.entries(fields)) {
    if (!accepts(value[name])) throw invalid(`"${name}" in ${place} must be ${expected}`);
  }
  return value as Shape;
}

function checkConsistent(entries: readonly ManifestEntry[]): void {
  const hashById = new Map<number, string>();
  const listed = new Set<string>();
  const activeByKey = new Map<string, number>();
  for (const entry of entries) {
    const { id, active } = entry;
    const sha256 = entry.sha256.toLowerCase();
    const key = JSON.stringify([entry.category, entry.namespace]);
    if ((hashById.get(id) ?? sha256) !== sha256) throw invalid(`two different files have the ID ${id}`);
    if (listed.has(id + key)) throw invalid(`dictionary ${id} is listed twice for one category and namespace`);
    if (active && !hasKey(entry)) throw invalid(`dictionary ${id} is active, so it needs a category`);
    if (active && activeByKey.has(key)) {
      throw invalid(`dictionaries ${activeByKey.get(key)} and ${id} are both active for one category and namespace`);
    }
    hashById.set(id, sha256);
    listed.add(id + key);
    if (active) activeByKey.set(key, id);
  }
}

function isString(value: unknown): value is string {
  return typeof value === "string";
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function invalid(reason: string): EncodingError {
  return new EncodingError(Status.INTERNAL, `${MANIFEST_FILE} is invalid: ${reason}`);
}
