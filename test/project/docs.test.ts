import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { entryPoints, filesIn, ROOT, read } from "./sources.js";

const PAGES = ["README.md", "CONTRIBUTING.md", ...filesIn("docs", ".md")];
const FOLDER = join(ROOT, ".cache/docs");
const OPTIONS = {
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2023,
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ["node"],
  strict: true,
  noImplicitAny: false,
  checkJs: true,
  skipLibCheck: true,
  experimentalDecorators: true,
  noEmit: true,
};

function write(name, text) {
  writeFileSync(join(FOLDER, name), text);
  return join(FOLDER, name);
}

/** Makes the exports of the entries that need no framework global, so that a snippet may leave out its imports. */
async function declareExports() {
  const declared = new Map();
  for (const [specifier] of entryPoints.filter(([name]) => !/connect|nice-grpc|register/.test(name))) {
    for (const name of Object.keys(await import(specifier))) {
      declared.set(name, `declare const ${name}: typeof import("${specifier}").${name};`);
    }
  }
  return write("exports.d.ts", [...declared.values()].join("\n"));
}

test("the code in the README and the manual type-checks", { timeout: 120_000 }, async () => {
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  const snippets = PAGES.flatMap((page) =>
    [...read(page).matchAll(/^```(ts|js)\n(.*?)^```/gms)].map(([, language, code], index) =>
      write(`${page.replace("/", "-")}.${index + 1}.${language}`, code),
    ),
  );
  expect(snippets.length).toBeGreaterThan(10);
  const context = join(ROOT, "test/project/docs-context.d.ts");
  const program = ts.createProgram([...snippets, context, await declareExports()], OPTIONS);
  const host = { getCanonicalFileName: (name) => name, getCurrentDirectory: () => FOLDER, getNewLine: () => "\n" };
  expect(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host)).toBe("");
});

test("every link leads to a file, and to a heading if it names one", () => {
  const anchorsOf = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)]
      .filter(([, path, anchor]) => {
        const file = path ? join(dirname(page), path) : page;
        return !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test("the README lists every page of the manual", () => {
  const readme = read("README.md");
  expect(filesIn("docs", ".md").filter((page) => !readme.includes(`](${page})`))).toEqual([]);
});

test("each text on the troubleshooting page is one that the source produces", () => {
  const source = ["src", "common", "codecs", "compressors"]
    .flatMap((folder) => filesIn(folder, ".ts"))
    .map(read)
    .join("");
  const texts = [...read("docs/troubleshooting.md").matchAll(/^\| `(.+?)`/gm)].map(([, text]) => text);
  expect(texts.length).toBeGreaterThan(10);
  expect(texts.filter((text) => !source.includes(text))).toEqual([]);
});

test("the architecture page follows a message through files that exist, each once", () => {
  const files = [...read("docs/architecture.md").matchAll(/^\d+\. `(.+?)`/gm)].map(([, file]) => `src/${file}`);
  expect(files.length).toBeGreaterThan(10);
  expect([...new Set(files)].filter((file) => existsSync(join(ROOT, file)))).toEqual(files);
});

test("the manual lists and counts the private names that the adapter declares", () => {
  const page = read("docs/architecture.md");
  const listed = [...page.matchAll(/^- (?:Client|Server): ([^.]+)\./gm)].map(([, list]) => list.match(/\w+/g));
  for (const [index, side] of ["client", "server"].entries()) {
    const source = read(`src/grpc-js/internals/${side}.ts`);
    expect(listed[index].filter((name) => !source.includes(name))).toEqual([]);
    const declared = [...source.matchAll(/\b(\w+)\?[:(]/g)].map(([, name]) => name);
    expect(declared.filter((name) => ![...listed[index], "code", "callback"].includes(name))).toEqual([]);
  }
  for (const text of [page, read("README.md")])
    expect(text).toMatch(new RegExp(`${listed.flat().length} (of its )?private`));
});
