import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, test } from "vitest";
import { manifest, ROOT } from "./sources.js";

const entries = Object.entries(manifest.exports).filter(
  ([subpath]) => !/^\.\/(package\.json|proto\/\*)$/.test(subpath),
);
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
