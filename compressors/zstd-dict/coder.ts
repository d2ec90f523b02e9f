import { NO_CALL } from "../../common/no-call.js";
import {
  asEncodingError,
  type CallInfo,
  type Dictionary,
  type DictionarySource,
  EncodingError,
  Status,
} from "../../src/plug-in.js";
import { checkBytes, checkLimit, type LevelOptions } from "../support/create-compressor.js";
import { checkLevel } from "../support/levels.js";
import { decompressWithDictionaries } from "../zstd/decompress.js";
import { digests } from "../zstd/digests.js";
import type { ZstdEngineName } from "../zstd/engine.js";
import { ZSTD_LEVELS } from "../zstd/levels.js";
import { loadDictionaryEngine } from "../zstd/load-engine.js";

/** The checked settings of a `zstdDict`, without those that cannot be sent to a worker. */
export interface CoderSettings {
  readonly name: string;
  readonly level: number;
  readonly engine?: ZstdEngineName;
  readonly maxCacheBytes?: number;
}

/** The part of `zstdDict` that runs on any thread. */
export interface Coder {
  readonly engine: ZstdEngineName;
  compress(bytes: Uint8Array, options?: LevelOptions, dictionary?: Dictionary): Uint8Array;
  decompress(bytes: Uint8Array, maxBytes: number, call?: CallInfo): Uint8Array;
}

/** `find` is asked for the dictionaries that a call does not hold. */
export function createCoder(settings: CoderSettings, find: DictionarySource["get"]): Coder {
  const { name, level, maxCacheBytes } = settings;
  const engine = loadDictionaryEngine(settings.engine);
  if (maxCacheBytes !== undefined) digests.maxBytes = maxCacheBytes;

  function dictionaryFor(id: number, call: CallInfo): Dictionary {
    const dictionary = call.dictionaries?.find((held) => held.id === id) ?? find(id, call);
    if (dictionary) return dictionary;
    // A missing and a forbidden dictionary give the same error, so that a peer cannot learn which dictionaries exist.
    throw new EncodingError(
      Status.FAILED_PRECONDITION,
      `Received a ${name} message that needs dictionary ${id}, which the receiver does not have for this call; ` +
        "add it to every peer before activating it",
    );
  }

  return {
    engine: engine.name,

    compress(bytes, options, dictionary) {
      checkBytes(name, bytes);
      return engine.compress(bytes, checkLevel(name, options?.level, ZSTD_LEVELS) ?? level, dictionary);
    },

    decompress(bytes, maxBytes, call = NO_CALL) {
      checkBytes(name, bytes);
      checkLimit(name, maxBytes);
      try {
        return decompressWithDictionaries(engine, bytes, maxBytes, (id) => dictionaryFor(id, call));
      } catch (error) {
        throw asEncodingError(error, `Received a ${name} message that is corrupt or truncated`);
      }
    },
  };
}
