import type { Levels } from "../common/levels.js";

/** zstd's levels. Negative ones give up size for speed, and 0 means 3. */
export const ZSTD_LEVELS: Levels = {
  min: -7,
  max: 22,
  default: 3,
  offloadBytes: () => 16 * 1024,
};
