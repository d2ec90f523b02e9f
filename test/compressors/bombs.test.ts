import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { RESOURCE_EXHAUSTED } from "./samples.js";
import { ENGINES } from "./zstd/engines.js";

const SCRIPT = fileURLToPath(new URL("refuse-bombs.js", import.meta.url));
const SUBJECTS = ["gzip", "deflate", "brotli", "snappy", ...ENGINES.map((engine) => `zstd ${engine}`)];

it.each(SUBJECTS)("%s refuses 20 bombs of 1 GiB at once in bounded memory, and then still works", (subject) => {
  const report = JSON.parse(execFileSync(process.execPath, [SCRIPT, ...subject.split(" ")], { encoding: "utf8" }));
  for (const { name, codes } of report.results) expect(codes, name).toEqual([RESOURCE_EXHAUSTED]);
  // This engine decodes on other threads, and on a busy machine the collector frees its outputs late.
  expect(report.growthMiB).toBeLessThan(subject.includes("@mongodb-js") ? 400 : 250);
  expect(report.recovered).toBe(true);
});
