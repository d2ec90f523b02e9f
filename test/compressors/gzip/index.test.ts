import { describe, it } from "vitest";
import { gzipRules } from "./rules.js";

describe("gzip on node:zlib", () => {
  for (const { name, run } of gzipRules) it(name, run);
});
