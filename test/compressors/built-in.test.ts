import { execFile } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { BUILT_IN_COMPRESSORS } from "../../dist/compressors/built-in.js";
import { filesIn, ROOT } from "../project/sources.js";
import { scratchFolder } from "./zstd-dict/folder/fixtures.js";

test("every compressor's folder is in the list", () => {
  const folders = filesIn("compressors", ".ts").flatMap(
    (file) => /^compressors\/([^/]+)\/index\.ts$/.exec(file)?.[1] ?? [],
  );
  expect(BUILT_IN_COMPRESSORS.map(({ folder }) => folder).sort()).toEqual(folders.sort());
});

test.each(BUILT_IN_COMPRESSORS)("the row of $name agrees with its entry point", async (row) => {
  const entry = await import(`../../dist/compressors/${row.folder}/index.js`);
  expect(entry[row.exportName]).toBe(row.create);
  expect(row.comparedLevels.map((level) => row.create({ level }).name)).toEqual(row.comparedLevels.map(() => row.name));
});

test.each(["installed", "bundled"])("a worker that is %s can build every compressor from its recipe", async (form) => {
  let file = join(ROOT, "dist/src/import-recipe.js");
  if (form === "bundled") {
    const folder = scratchFolder();
    symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"), "junction");
    const outfile = join(folder, "bundle.cjs");
    await build({ entryPoints: [file], outfile, bundle: true, minify: true, platform: "node", logLevel: "error" });
    file = outfile;
  }
  const recipes = BUILT_IN_COMPRESSORS.map(({ create }) => create().worker);
  const script = `
    const { importRecipe } = require(${JSON.stringify(file)});
    (async () => {
      for (const { module, export: name = "default", settings } of ${JSON.stringify(recipes)}) {
        const compressor = (await importRecipe(module))[name](settings);
        console.log(String(await compressor.decompress(await compressor.compress(Buffer.from(module)), 100)));
      }
    })();`;
  const { stdout } = await promisify(execFile)(process.execPath, ["--eval", script]);
  expect(stdout.trimEnd().split("\n")).toEqual(recipes.map(({ module }) => module));
});
