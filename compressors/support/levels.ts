import { EncodingError, quote, Status } from "../../src/plug-in.js";

/** The levels of one format. */
export interface Levels {
  readonly min: number;
  readonly max: number;
  readonly default: number;
  /** The size from which compressing at `level` is worth a worker. `bench/offload.js` measures it. */
  offloadBytes(level: number): number;
}

export const KIB = 1024;

/** Throws unless `options` is absent, or an object with only `known` keys. `owner` names the compressor. */
export function checkKeys(owner: string, options: unknown, known: readonly string[]): void {
  if (options === undefined) return;
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw invalidOption(`The options of ${owner} must be an object, not ${quote(options)}`);
  }
  for (const key in options) {
    if (!known.includes(key)) throw invalidOption(`${owner} has no option ${quote(key)}; it takes ${known.join(", ")}`);
  }
}

/** Returns `level` if it is absent or one of `levels`, and throws otherwise. */
export function checkLevel(owner: string, level: unknown, { min, max }: Levels): number | undefined {
  if (level === undefined) return undefined;
  if (typeof level === "number" && Number.isInteger(level) && level >= min && level <= max) return level;
  const allowed = min === max ? `${min}` : `an integer from ${min} to ${max}`;
  throw invalidOption(`The level of ${owner} must be ${allowed}, not the ${typeof level} ${quote(level)}`);
}

/** The error for an option that a factory or a call got wrong. */
export function invalidOption(details: string): EncodingError {
  return new EncodingError(Status.INTERNAL, details);
}
