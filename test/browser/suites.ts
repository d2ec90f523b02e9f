import type { Rule } from "../compressors/contract.js";
import { deflateRules } from "../compressors/deflate/rules.js";
import { gzipRules } from "../compressors/gzip/rules.js";
import { codecRules, coreRules } from "./core-rules.js";

/** The rules that must hold in a browser. Node imports this for their names, and Chromium runs them from a bundle. */
export const suites: Record<string, readonly Rule[]> = {
  gzip: gzipRules,
  deflate: deflateRules,
  "the core": coreRules,
  "the codecs": codecRules,
};
