import { KIB, type Levels } from "../support/levels.js";

/** zstd's levels. Negative ones give up size for speed, and 0 means 3. */
export const ZSTD_LEVELS: Levels = {
  min: -7,
  max: 22,
  default: 3,
  offloadBytes(level) {
    if (level < 0 || level === 1) return 64 * KIB;
    if (level <= 4) return 32 * KIB;
    if (level <= 8) return 16 * KIB;
    if (level <= 10) return 8 * KIB;
    return level <= 15 ? 2 * KIB : KIB;
  },
};
