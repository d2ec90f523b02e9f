import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { entries, manifest, ROOT } from "./sources.js";

const inCjs = (path) => path.replace("./dist/", "./dist/cjs/");

/** No condition tells `import` from `require`, so that each loader has one build, and so one registry and one pool. */
const buildsOf = (esm) => ({ module: esm, "module-sync": esm, development: { import: esm }, default: inCjs(esm) });

test.each(entries)("%s offers both builds, under the same conditions as every entry", (subpath, target) => {
  const esm = target.module ?? target.default;
  const types = inCjs(esm).replace(/js$/, "d.ts");
  const expected = {
    // Connect's adapter has types of its own for `import`, over the same two builds.
    ...(subpath === "./connect" && {
      import: { types: types.replace(/ts$/, "mts"), ...buildsOf(esm), default: inCjs(esm).replace(/js$/, "mjs") },
    }),
    types,
    ...(target.browser && { browser: buildsOf(target.browser.module) }),
    ...buildsOf(esm),
  };
  // The order of conditions matters, so they are compared as text.
  expect(JSON.stringify(target, null, 2)).toBe(JSON.stringify(expected, null, 2));
  expect([types, esm, target.default].filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);

  const [pattern, [replacement]] = Object.entries(manifest.typesVersions["*"]).find(([key]) =>
    new RegExp(`^./${key.replace("*", ".*")}$`).test(subpath),
  ) ?? [".", [manifest.types]];
  expect(replacement.replace("*", subpath.slice(`./${pattern}`.length - 1)), "typesVersions").toBe(types);
});

test.each(entries)("%s has the same exports in both builds", async (_, target) => {
  const commonJs = createRequire(import.meta.url)(join(ROOT, target.default));
  expect(Object.keys(commonJs).sort()).toEqual(Object.keys(await import(join(ROOT, target.module))).sort());
});

test("under Vitest, whose resolver is its own, import and require give one build", async () => {
  const { EncoderPool } = await import("grpc-encoding");
  expect(createRequire(import.meta.url)("grpc-encoding").EncoderPool).toBe(EncoderPool);
});

test.each(entries)("joining modules has renamed no function or class of %s", async (_, target) => {
  const exported = Object.entries(await import(join(ROOT, target.module)));
  expect(exported.filter(([name, value]) => typeof value === "function" && value.name !== name)).toEqual([]);
});

/** Our files that Node loads for these entries. */
async function filesOf(...specifiers) {
  const stdin = { contents: specifiers.map((name) => `import "${name}";`).join(""), resolveDir: ROOT };
  const options = { bundle: true, write: false, metafile: true, platform: "node", ignoreAnnotations: true };
  const { metafile } = await build({ stdin, ...options, format: "esm", external: ["@*", "protobufjs"] });
  return Object.keys(metafile.inputs).filter((path) => path.startsWith("dist/"));
}

test("the main entry and the adapter load a dozen of our files", async () => {
  expect((await filesOf("grpc-encoding", "grpc-encoding/grpc-js")).length).toBeLessThanOrEqual(12);
});

test.each(entries.map(([subpath]) => subpath).filter((subpath) => /codecs|compressors|plug-in|worker/.test(subpath)))(
  "%s loads no part of an adapter",
  async (subpath) => {
    const paths = await filesOf(`grpc-encoding${subpath.slice(1)}`);
    expect(paths).toContain("dist/joined/plug-in.js");
    expect(paths.filter((path) => /adapter|grpc-js|register/.test(path))).toEqual([]);
  },
);

test.each(["compressors/support", "compressors/zstd/frames.js", "codecs/json/read", "compressors/zstd-dict/folder"])(
  "the patterns of exports do not reach %s",
  (path) => expect(() => createRequire(import.meta.url).resolve(`grpc-encoding/${path}`)).toThrow(/Cannot find/),
);
