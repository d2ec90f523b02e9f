/** Editors show each `@example` to users, so each has to be a whole module that needs nothing but its own imports. */

import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { filesIn, ROOT, read } from "./sources.js";

const FOLDER = join(ROOT, ".cache/examples-in-source");
const OPTIONS = {
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2023,
  lib: ["lib.es2023.d.ts"],
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ["node"],
  strict: true,
  skipLibCheck: true,
  noEmit: true,
};

/** A shell command is fenced as `sh`, or starts by setting an environment variable. */
const SHELL_COMMAND = /^[\s*]*(```sh|[A-Z_]+=)/;

/** The code of each example, which runs to the next tag or to the end of its comment, and may stand in a fence. */
function examplesIn(source) {
  return Array.from(source.matchAll(/\* @example\b(.*?)(?=^ *\* @|\*\/)/gms), ([, text]) => text)
    .filter((text) => !SHELL_COMMAND.test(text))
    .map((text) => text.replace(/^ *\* ?(```.*)?/gm, ""));
}

test("every @example in the source type-checks by itself", { timeout: 120_000 }, () => {
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  const paths = [];
  for (const file of ["src", "common", "codecs", "compressors"].flatMap((folder) => filesIn(folder, ".ts"))) {
    for (const [index, code] of examplesIn(read(file)).entries()) {
      paths.push(join(FOLDER, `${file.replaceAll("/", "-")}.${index + 1}.ts`));
      writeFileSync(paths.at(-1), code);
    }
  }
  expect(paths.length).toBeGreaterThan(20);
  const host = { getCanonicalFileName: (name) => name, getCurrentDirectory: () => FOLDER, getNewLine: () => "\n" };
  expect(ts.formatDiagnostics(ts.getPreEmitDiagnostics(ts.createProgram(paths, OPTIONS)), host)).toBe("");
});
