import { describe, it } from "vitest";
import { deflateRules } from "./rules.js";

describe("deflate on node:zlib", () => {
  for (const { name, run } of deflateRules) it(name, run);
});
