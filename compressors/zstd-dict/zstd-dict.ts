import { MAX_OFFERED_DICTIONARIES } from "../../common/dictionary-limits.js";
import { failClosed } from "../../common/fail-closed.js";
import {
  type CallInfo,
  type Compressor,
  type Dictionary,
  type DictionarySource,
  quote,
  type ResolvedOptions,
} from "../../src/plug-in.js";
import { type CompressorSettings, checkName } from "../support/create-compressor.js";
import { checkLevel } from "../support/levels.js";
import { checkKeys, invalidOption, mustBe } from "../support/options.js";
import { dropDigests } from "../zstd/digests.js";
import type { ZstdEngineName } from "../zstd/engine.js";
import { dictionaryIdsIn } from "../zstd/frames.js";
import { ZSTD_LEVELS } from "../zstd/levels.js";
import { type CoderSettings, createCoder } from "./coder.js";
import { parseDictionary } from "./dictionary.js";
import { checkOptions, chosenDictionary, keyIn, replyDictionaries, type ZstdDictOptions } from "./options.js";
import { DictionaryStore } from "./store.js";

/** What `zstdDict` takes. */
export interface ZstdDictSettings extends CompressorSettings {
  readonly dictionaries: DictionaryStore;
  /** The library to run on. Default: the best one present that can use dictionaries. */
  readonly engine?: ZstdEngineName;
  /**
   * Whether a call may use a dictionary that its peer names, for decoding and for replying. It must be synchronous:
   * anything but `true`, and any exception, makes the dictionary look missing. Default: every call may use all.
   */
  readonly allow?: (dictionary: Dictionary, call: CallInfo) => boolean;
  /**
   * The most memory that each thread uses for dictionaries that zstd has prepared for use. A thread has only one such
   * cache, so the last `zstdDict` that sets this option sets it for all. Default: 384 MiB.
   */
  readonly maxCacheBytes?: number;
}

/** What `zstdDict` gives. */
export interface ZstdDictCompressor extends Compressor<ZstdDictOptions> {
  /** The library that this compressor runs on. */
  readonly engine: ZstdEngineName;
  readonly dictionaries: DictionarySource;
  resolve(options: ZstdDictOptions | undefined): ResolvedOptions<ZstdDictOptions>;
}

const OWNER = "zstdDict()";

/**
 * Creates the compressor for the `zstd-dict` encoding. Its payloads are zstd frames, each of which may name a
 * dictionary of the store by its ID. The levels are those of `zstd`. This function loads the engine, and throws if no
 * engine can use dictionaries.
 *
 * @example
 * import { registerCompressor, useCompressor } from "grpc-encoding";
 * import { loadDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
 *
 * registerCompressor(zstdDict({ dictionaries: await loadDictionaries("dictionaries") }));
 * const callOptions = useCompressor("zstd-dict", { category: "quakes" });
 */
export function zstdDict(settings: ZstdDictSettings): ZstdDictCompressor;
/** Creates that compressor with no dictionaries of its own, for a client that fetches them from its servers. */
export function zstdDict(settings?: Omit<ZstdDictSettings, "dictionaries">): ZstdDictCompressor;
export function zstdDict(given: Partial<ZstdDictSettings> = {}): ZstdDictCompressor {
  checkKeys(OWNER, given, ["dictionaries", "name", "level", "engine", "allow", "maxCacheBytes"]);
  const settings = { dictionaries: new DictionaryStore(), ...given };
  const checked = checkSettings(settings);
  const { name } = checked;
  const { dictionaries: store, allow } = settings;
  const source: DictionarySource = {
    get: (id, call) => store.lookUp(id, (dictionary) => !allow || failClosed(() => allow(dictionary, call))),
    idsIn: dictionaryIdsIn,
    hold: (dictionary) => store.hold(dictionary),
    withKey: (key) => ({ active: store.activeFor(key), all: store.allFor(key, MAX_OFFERED_DICTIONARIES) }),
    withId: (id) => store.withId(id),
    load: parseDictionary,
    unload: dropDigests,
  };
  const coder = createCoder(checked, source.get);

  return {
    name,
    engine: coder.engine,
    dictionaries: source,
    worker: { module: "grpc-encoding/compressors/zstd-dict/worker", settings: { ...checked, engine: coder.engine } },
    decompress: coder.decompress,

    resolve(options = {}) {
      checkOptions(name, options);
      const level = checkLevel(name, options.level, ZSTD_LEVELS) ?? checked.level;
      return {
        options: { level },
        key: "",
        offloadBytes: ZSTD_LEVELS.offloadBytes(level),
        dictionary: chosenDictionary(store, options),
        replyDictionaries: replyDictionaries(store, options),
        dictionaryKey: keyIn(options),
      };
    },

    compress(bytes, options = {}, dictionary) {
      checkOptions(name, options);
      return coder.compress(bytes, options, dictionary ?? chosenDictionary(store, options));
    },
  };
}

function checkSettings(settings: ZstdDictSettings): CoderSettings {
  if (!(settings?.dictionaries instanceof DictionaryStore)) {
    throw invalidOption(`${OWNER} needs { dictionaries }, a DictionaryStore; await it if it comes from a folder`);
  }
  const { allow, engine, maxCacheBytes } = settings;
  if (allow !== undefined && typeof allow !== "function") throw mustBe(OWNER, "allow", "a function", quote(allow));
  if (maxCacheBytes !== undefined && !(typeof maxCacheBytes === "number" && maxCacheBytes >= 0)) {
    throw mustBe(OWNER, "maxCacheBytes", "a number from 0 up", quote(maxCacheBytes));
  }
  const name = checkName(OWNER, settings.name) ?? "zstd-dict";
  const level = checkLevel(OWNER, settings.level, ZSTD_LEVELS) ?? ZSTD_LEVELS.default;
  return { name, level, engine, maxCacheBytes };
}
