import { KIB, type Levels } from "../support/levels.js";

/** zlib's levels, which gzip shares. Level 0 stores the bytes without compressing them. */
export const DEFLATE_LEVELS: Levels = {
  min: 0,
  max: 9,
  default: 6,
  offloadBytes: (level) => (level === 0 ? 1024 * KIB : 8 * KIB),
};
