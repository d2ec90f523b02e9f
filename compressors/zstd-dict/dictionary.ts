import { hash } from "node:crypto";
import { type Dictionary, EncodingError, Status } from "../../src/plug-in.js";
import { readUint } from "../support/buffers.js";
import { checkBytes } from "../support/create-compressor.js";
import { decompressWithDictionaries } from "../zstd/decompress.js";
import type { DictionaryEngine } from "../zstd/engine.js";
import { loadDictionaryEngine } from "../zstd/load-engine.js";
import { DICTIONARY_MAGIC, MAX_DICTIONARY_BYTES, PREFIX_BYTES } from "./format.js";

/** Checks a standard zstd dictionary, and copies it into memory that workers share. */
export function parseDictionary(source: Uint8Array): Dictionary {
  checkBytes("A dictionary store", source);
  const id = readUint(source, 4, 4);
  if (source.length < PREFIX_BYTES || readUint(source, 0, 4) !== DICTIONARY_MAGIC || id === 0) {
    throw new EncodingError(
      Status.INTERNAL,
      "These bytes have no dictionary ID (it reads as 0), so frames could not name them; " +
        "make the dictionary with trainDictionary or `zstd --train`",
    );
  }
  if (source.length > MAX_DICTIONARY_BYTES) {
    throw new EncodingError(Status.INTERNAL, `Dictionary ${id} is over the limit of ${MAX_DICTIONARY_BYTES} bytes`);
  }
  const bytes = new Uint8Array(new SharedArrayBuffer(source.length));
  bytes.set(source);
  const sha256 = sha256Of(bytes);
  const dictionary = { id, tag: `${id}-${sha256.slice(0, 8)}`, bytes, sha256 };
  checkTables(dictionary);
  return dictionary;
}

/** The SHA-256 of `bytes`, in lower-case hex. */
export function sha256Of(bytes: Uint8Array): string {
  return hash("sha256", bytes);
}

/** Checks that the engine can load the dictionary, by decoding an empty frame that names it. */
function checkTables(dictionary: Dictionary): void {
  const engine = engineIfAny();
  if (!engine) return;
  const frame = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 0x23, ...dictionary.bytes.subarray(4, 8), 0, 1, 0, 0);
  try {
    decompressWithDictionaries(engine, frame, 0, () => dictionary);
  } catch {
    throw new EncodingError(
      Status.INTERNAL,
      `Dictionary ${dictionary.id} is corrupt or cut short: zstd cannot load it; copy it again as a binary file`,
    );
  }
}

/**
 * A store can be managed on a machine that has no engine for dictionaries. There, only `zstdDict` fails, with an error
 * that says what to install.
 */
function engineIfAny(): DictionaryEngine | undefined {
  try {
    return loadDictionaryEngine();
  } catch {
    return undefined;
  }
}
