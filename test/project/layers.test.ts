import { builtinModules } from "node:module";
import { posix } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { filesIn, manifest, read } from "./sources.js";

const withPrefix = (name) => (builtinModules.includes(name) ? `node:${name}` : name);

/** Every import of the source, with a relative one as a path from the root. */
const imports = ["src", "common", "codecs", "compressors"]
  .flatMap((folder) => filesIn(folder, ".ts"))
  .flatMap((file) =>
    ts.preProcessFile(read(file)).importedFiles.map(({ fileName }) => ({
      file,
      target: fileName.startsWith(".") ? posix.join(posix.dirname(file), fileName) : withPrefix(fileName),
    })),
  );

const ADAPTER = "src/(grpc-js|nice-grpc|connect)/";

test.each([
  ["the common helpers import nothing of the rest", "common/", "(?!common/|node:)"],
  [
    "only the helpers for workers and files import Node",
    "common/(?!worker-options|address-space|file-error)|src/core/",
    "node:|common/(worker-options|address-space|file-error)",
  ],
  ["the core imports only the common helpers", "src/core/", "(?!src/core/|common/)"],
  ["a plug-in imports nothing from src but the plug-in entry", "codecs/|compressors/", "src/(?!plug-in\\.js$)"],
  ["a codec imports no compressor", "codecs/", "compressors/"],
  ["a compressor imports no codec", "compressors/", "codecs/"],
  [
    "the pool stands only on the core, the common helpers and Node",
    "src/pool/",
    "(?!src/(core/|pool/|globals/diagnostics)|common/|node:)",
  ],
  ["an adapter knows no format", ADAPTER, "codecs/|compressors/"],
  [
    "only an adapter or the preload imports an adapter or its library",
    `(?!${ADAPTER}|src/register/)`,
    `${ADAPTER}|@grpc/|@connectrpc/|nice-grpc`,
  ],
  [
    "the command line reaches a plug-in only through its entry, its tooling file or the list of compressors",
    "src/cli/",
    "(codecs|compressors)/(?!([^/]+/(index|tooling)|built-in)\\.js$)",
  ],
  [
    "only the preload, the command line and the workers import the list of compressors",
    "(?!src/(register/|cli/|import-recipe))",
    "compressors/built-in",
  ],
  ["only the command line imports a plug-in's tooling file", "(?!src/cli/)", ".*/tooling\\.js$"],
  [
    "the sampler stands only on the core, the common helpers and Node",
    "src/sampler/",
    "(?!src/(core|sampler)/|common/|node:)",
  ],
  ["nothing imports the command line", "(?!src/cli/)", "src/cli/"],
  ["only one file reaches into grpc-js's", "(?!src/grpc-js/internals)", "@grpc/grpc-js/build"],
])("%s", (_, from, forbidden) => {
  const covered = imports.filter(({ file }) => new RegExp(`^(${from})`).test(file));
  expect(covered.length).toBeGreaterThan(0);
  expect(covered.filter(({ target }) => new RegExp(`^(${forbidden})`).test(target))).toEqual([]);
});

test("the source imports only packages that are declared, and uses every one", () => {
  const { dependencies, optionalDependencies, peerDependencies } = manifest;
  const declared = Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies });
  const packages = imports.filter(({ target }) => !/^(src\/|common\/|codecs\/|compressors\/|node:|#)/.test(target));
  expect(packages.filter(({ target }) => !declared.some((name) => `${target}/`.startsWith(`${name}/`)))).toEqual([]);
  const source = [...new Set(imports.map(({ file }) => file))].map(read).join("");
  expect(declared.filter((name) => !source.includes(`"${name}`))).toEqual([]);
});
