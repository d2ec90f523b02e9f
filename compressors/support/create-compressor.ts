import { isToken } from "../../common/token.js";
import { asEncodingError, type Compressor, isBytes, quote, type ResolvedOptions } from "../../src/plug-in.js";
import { checkLevel, type Levels } from "./levels.js";
import { checkKeys, invalidOption, mustBe } from "./options.js";

/** What a call may choose. */
export interface LevelOptions {
  /** Higher levels spend more time for fewer bytes. The receiver need not know the level. */
  readonly level?: number;
}

/** The settings of a compressor's factory. Its `level` applies to the calls that choose none. */
export interface CompressorSettings extends LevelOptions {
  /** The value of `grpc-encoding`. Default: the format's usual name. */
  readonly name?: string;
}

/** One implementation of a format. Its arguments have been checked. */
export interface Engine {
  compress(bytes: Uint8Array, level: number): Uint8Array | Promise<Uint8Array>;
  /** Throws `tooLarge` past `maxBytes`. Whatever else it throws means corrupt input. */
  decompress(bytes: Uint8Array, maxBytes: number): Uint8Array | Promise<Uint8Array>;
}

/** A format whose only option is a level. */
export interface Format {
  /** The name of its factory. */
  readonly id: string;
  /** The name of its entry point, if that is not `id`. */
  readonly entry?: string;
  /** The format's usual value of `grpc-encoding`. */
  readonly name: string;
  readonly levels: Levels;
  readonly engine: Engine;
  /** The keys that its factory takes besides `level` and `name`. */
  readonly extraSettings?: readonly string[];
}

const CALL_OPTIONS = ["level"];

/**
 * Makes a compressor from a format. The compressor checks its settings and options, and turns every failure to decode
 * into an `EncodingError`.
 */
export function createCompressor(format: Format, settings: CompressorSettings | undefined): Compressor<LevelOptions> {
  const { id, entry = id, levels, engine, extraSettings = [] } = format;
  checkKeys(`${id}()`, settings, ["level", "name", ...extraSettings]);
  const name = checkName(`${id}()`, settings?.name) ?? format.name;
  const defaultLevel = checkLevel(`${id}()`, settings?.level, levels) ?? levels.default;
  const resolvedByLevel = new Map<number, ResolvedOptions<LevelOptions>>();

  function levelOf(options: LevelOptions | undefined): number {
    checkKeys(name, options, CALL_OPTIONS);
    return checkLevel(name, options?.level, levels) ?? defaultLevel;
  }

  function failToDecode(error: unknown): never {
    throw asEncodingError(error, `Received a ${name} message that is corrupt or truncated`);
  }

  return {
    name,
    worker: { module: `grpc-encoding/compressors/${entry}`, export: id, settings: { ...settings } },

    resolve(options) {
      const level = levelOf(options);
      let resolved = resolvedByLevel.get(level);
      if (!resolved) {
        resolved = { options: { level }, key: "", offloadBytes: levels.offloadBytes(level) };
        resolvedByLevel.set(level, resolved);
      }
      return resolved;
    },

    compress(bytes, options) {
      checkBytes(name, bytes);
      return engine.compress(bytes, levelOf(options));
    },

    decompress(bytes, maxBytes) {
      checkBytes(name, bytes);
      checkLimit(name, maxBytes);
      try {
        const result = engine.decompress(bytes, maxBytes);
        return result instanceof Promise ? result.catch(failToDecode) : result;
      } catch (error) {
        return failToDecode(error);
      }
    },
  };
}

/** Returns `name` if it is absent or can be a value of `grpc-encoding`, and throws otherwise. */
export function checkName(owner: string, name: unknown): string | undefined {
  if (name === undefined) return undefined;
  if (isToken(name) && name.toLowerCase() !== "identity") return name;
  throw mustBe(owner, "name", 'an HTTP token other than "identity"', quote(name));
}

/** Throws unless `bytes` are bytes. Native code would misread anything else. */
export function checkBytes(owner: string, bytes: unknown): void {
  if (!isBytes(bytes))
    throw invalidOption(`${owner} takes a Uint8Array or a Buffer, not a value of type ${typeof bytes}`);
}

/** Throws unless `maxBytes` is a size. A missing limit would let output of any size through. */
export function checkLimit(owner: string, maxBytes: number): void {
  if ((Number.isInteger(maxBytes) && maxBytes >= 0) || maxBytes === Infinity) return;
  throw mustBe(owner, "maxBytes", "a whole number or Infinity", quote(maxBytes));
}
