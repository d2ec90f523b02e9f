import { checkInteger } from "./options.js";

/** The levels of one format. */
export interface Levels {
  readonly min: number;
  readonly max: number;
  readonly default: number;
  /** The size from which compressing at `level` takes four times as long as a hand-off to a worker: see bench/offload.js. */
  offloadBytes(level: number): number;
}

export const KIB = 1024;

/** Returns `level` if it is absent or one of `levels`, and throws otherwise. */
export function checkLevel(owner: string, level: unknown, { min, max }: Levels): number | undefined {
  return level === undefined ? undefined : checkInteger(owner, "level", level, min, max);
}
