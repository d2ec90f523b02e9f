import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { chromium, type Page } from "playwright-core";
import { beforeAll, describe, expect, it } from "vitest";
import { suites } from "./suites.js";

function findChromium(): string {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  const candidates = ["chromium", "chromium-browser"].flatMap((name) => folders.map((folder) => join(folder, name)));
  const path = process.env.CHROMIUM ?? candidates.find((candidate) => existsSync(candidate));
  if (!path) throw new Error("Found no chromium on PATH; install it, or set CHROMIUM to its path");
  return path;
}

// For the browser platform, esbuild fails on any node: import.
const bundle = await build({
  entryPoints: [fileURLToPath(new URL("suites.ts", import.meta.url))],
  platform: "browser",
  globalName: "bundle",
  bundle: true,
  write: false,
  metafile: true,
});

let page: Page;

beforeAll(async () => {
  const browser = await chromium.launch({ executablePath: findChromium(), args: ["--disable-gpu", "--disable-quic"] });
  page = await browser.newPage();
  await page.addScriptTag({ content: bundle.outputFiles[0]?.text });
  return () => browser.close();
});

it("the browser condition brings in fflate and the entry without workers", () => {
  const inputs = Object.keys(bundle.metafile.inputs);
  expect(inputs).toEqual(expect.arrayContaining(["dist/compressors/deflate/fflate-engine.js", "dist/src/browser.js"]));
  expect(inputs.join()).not.toMatch(/dist\/(src|joined)\/(pool|zlib-engine)/);
});

describe.each(Object.entries(suites))("%s in Chromium", (suite, rules) => {
  for (const [index, { name }] of rules.entries()) {
    it(name, () => page.evaluate(`bundle.suites[${JSON.stringify(suite)}][${index}].run()`));
  }
});
