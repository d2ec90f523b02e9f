/**
 * Converts the ES modules that tsc wrote in dist/ to CommonJS in dist/cjs/, file by file, for loaders such as Jest's that
 * cannot require an ES module. CONTRIBUTING.md says which loader gets which build.
 */

import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { posix, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { transformSync } from "esbuild";

const { dirname, join, relative } = posix;

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const { imports, sideEffects } = JSON.parse(readFileSync("package.json", "utf8"));

const inCjs = (file) => file.replace("dist/", "dist/cjs/");
const fromCjs = (file) => `./${relative("dist", file)}`;
const specifier = (from, to) => JSON.stringify(`./${relative(dirname(from), to)}`);

function filesIn(folder, extension) {
  const names = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(extension));
  return names.map((name) => join(folder, name.replaceAll(sep, "/")));
}

function write(file, text) {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, text);
}

function toCommonJs(file) {
  const original = specifier(inCjs(file), file);
  // A worker thread has Node's own loader, so both builds run the ES modules there. For that, `import.meta.url` stays the
  // URL of the original.
  if (file === "dist/src/worker.js") return `import(${original});\n`;
  const originalUrl = `new URL(${original}, require("node:url").pathToFileURL(__filename)).href`;

  // The `imports` of the root's package.json do not reach past the one in dist/cjs/.
  const source = readFileSync(file, "utf8").replace(/(?<=from )"(#.+)"/g, (_, name) =>
    specifier(file, imports[name].default),
  );
  const { code } = transformSync(source, {
    // The extension makes a default import of a CommonJS package mean what it means in Node.
    sourcefile: file.replace(/js$/, "mjs"),
    format: "cjs",
    platform: "node",
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "originalUrl" },
    logOverride: { "empty-import-meta": "error" },
  });
  return `"use strict";\n${code.includes("originalUrl") ? `const originalUrl = ${originalUrl};\n` : ""}${code}`;
}

// The command line is a program that Node itself runs, so it needs no second build.
for (const file of filesIn("dist", ".js").filter((file) => !/^dist\/(cjs|joined|src\/cli)\//.test(file))) {
  write(inCjs(file), toCommonJs(file));
}

const scope = {
  type: "commonjs",
  sideEffects: sideEffects.map(fromCjs),
  browser: Object.fromEntries(
    Object.values(imports).map((target) => [fromCjs(target.default), fromCjs(target.browser)]),
  ),
};
write("dist/cjs/package.json", `${JSON.stringify(scope, null, 2)}\n`);

// Connect's types for `import` and for `require` do not match each other, so its adapter needs declarations of each kind.
for (const file of filesIn("dist/cjs/src/connect", ".d.ts")) {
  write(file.replace(/ts$/, "mts"), readFileSync(file, "utf8").replace(/"(\.\/[\w-]+)\.js"/g, '"$1.mjs"'));
}
write("dist/cjs/src/connect/index.mjs", 'export * from "./index.js";\n');
