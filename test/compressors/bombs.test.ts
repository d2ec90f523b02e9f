import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { INTERNAL, RESOURCE_EXHAUSTED } from "./samples.js";
import { ENGINES } from "./zstd/engines.js";

const SCRIPT = fileURLToPath(new URL("refuse-bombs.js", import.meta.url));
const SUBJECTS = ["gzip", "deflate", "brotli", "snappy", ...ENGINES.map((engine) => `zstd ${engine}`)];

it.each(SUBJECTS)("%s refuses 20 bombs of 1 GiB at once in bounded memory, and then still works", (subject) => {
  const report = JSON.parse(execFileSync(process.execPath, [SCRIPT, ...subject.split(" ")], { encoding: "utf8" }));
  for (const { name, codes } of report.results) {
    // A frame that passes its own content size may be found corrupt before it is found too large.
    const allowed = name === "compressed blocks, understated" ? [RESOURCE_EXHAUSTED, INTERNAL] : [RESOURCE_EXHAUSTED];
    expect(allowed, name).toEqual(expect.arrayContaining(codes));
  }
  expect(report.growthMiB).toBeLessThan(250);
  expect(report.recovered).toBe(true);
});
