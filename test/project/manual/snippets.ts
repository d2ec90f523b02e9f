/** Lays the manual's snippets out as a reader would: one folder for each page, beside the reader's own modules. */

import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { transformSync } from "esbuild";
import { loadQuakes, QUAKES_PROTO } from "../../../examples/quakes/records.js";
import { filesIn, ROOT, read } from "../sources.js";

export const PAGES = ["README.md", "CONTRIBUTING.md", ...filesIn("docs", ".md")];

const FOLDER = join(ROOT, ".cache/manual");
const READER = join(FOLDER, "reader");

export const folderOf = (page) => join(FOLDER, basename(page, ".md"));

/** The contents of a page's code blocks in one language. */
export const blocksOf = (page, language) =>
  Array.from(read(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms")), ([, text]) => text);

/**
 * Every snippet of code. One that starts with a file name in a comment belongs to a guide, whose own test runs it.
 * `output` is the text block that follows a snippet, if the paragraph between the two ends in "prints:".
 */
export const SNIPPETS = PAGES.flatMap((page) => {
  const pattern = /^```(ts|js)\n((?:(?!```).*\n)*)```\n(?:\n(?:.+\n)*.*prints:\n\n```text\n((?:(?!```).*\n)*))?/gm;
  return Array.from(read(page).matchAll(pattern), ({ 1: language, 2: code, 3: output, index }) => {
    const name = /^\/\/ ([\w-]+\.m?js)\n/.exec(code)?.[1];
    const line = read(page).slice(0, index).split("\n").length;
    return { page, line, code, output, name, file: join(folderOf(page), name ?? `line-${line}.${language}`) };
  });
});

/** Writes a file, and beside a TypeScript file the JavaScript that Node runs. */
function write(file, code) {
  writeFileSync(file, code);
  if (file.endsWith(".ts")) writeFileSync(file.replace(/ts$/, "js"), transformSync(code, { loader: "ts" }).code);
}

function generateCode() {
  const tool = (path) => join(ROOT, "node_modules", path);
  const plugin = (path, folder, opt) => ({
    local: [process.execPath, tool(path)],
    out: join(READER, "generated", folder),
    opt,
  });
  const plugins = [
    plugin("@bufbuild/protoc-gen-es/bin/protoc-gen-es", "es", "target=ts"),
    plugin("ts-proto/protoc-gen-ts_proto", "grpc-js", "outputServices=grpc-js,useOptionals=all"),
    plugin("ts-proto/protoc-gen-ts_proto", "nice-grpc", "outputServices=generic-definitions,useExactTypes=false"),
  ];
  const template = JSON.stringify({ version: "v2", plugins });
  execFileSync(process.execPath, [tool("@bufbuild/buf/bin/buf"), "generate", QUAKES_PROTO, "--template", template]);
}

export function layOut() {
  rmSync(FOLDER, { recursive: true, force: true });
  cpSync(join(ROOT, "test/project/manual/reader"), READER, { recursive: true });
  generateCode();
  const quakes = loadQuakes().slice(0, 150);
  write(join(READER, "quakes.json"), JSON.stringify(quakes));
  const modules = readdirSync(READER, { recursive: true }).filter((name) => name.endsWith(".ts"));
  for (const name of modules) write(join(READER, name), readFileSync(join(READER, name), "utf8"));

  for (const page of PAGES) {
    const folder = folderOf(page);
    for (const name of modules) {
      const depth = name.split(/[\\/]/).length;
      const target = `${"../".repeat(depth)}reader/${name.replaceAll("\\", "/").replace(/ts$/, "js")}`;
      mkdirSync(join(folder, name, ".."), { recursive: true });
      for (const file of [name, name.replace(/ts$/, "js")])
        writeFileSync(join(folder, file), `export * from "${target}";\n`);
    }
    cpSync(QUAKES_PROTO, join(folder, "quakes.proto"));
    cpSync(join(ROOT, "examples/nestjs/notes.proto"), join(folder, "notes.proto"));
  }
  write(join(folderOf("README.md"), "greeter.proto"), blocksOf("README.md", "proto")[0]);
  for (const page of ["docs/choosing.md", "docs/cli.md"])
    write(join(folderOf(page), "quakes.jsonl"), quakes.map((quake) => JSON.stringify(quake)).join("\n"));
  for (const { file, code } of SNIPPETS) write(file, code);
}
