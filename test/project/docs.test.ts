/** Checks the manual's text against the package. `manual/manual.test.ts` checks and runs its code. */

import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join, posix } from "node:path";
import { expect, test } from "vitest";
import { entryPoints, filesIn, manifest, ROOT, read } from "./sources.js";

const PAGES = ["README.md", "CONTRIBUTING.md", ...filesIn("docs", ".md")];

/** npm packs these whatever `files` says. */
const ALWAYS_SHIPPED = ["package.json", "README.md", "LICENSE"];

const proseOf = (page) => read(page).replace(/^```.*?^```/gms, "");

function anchorsOf(page) {
  return Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

function linksOf(page) {
  return Array.from(proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g), ([text, path, anchor]) => ({
    text: `${page}: ${text}`,
    file: path ? posix.join(posix.dirname(page), path) : page,
    anchor,
  }));
}

/** The text under an option's heading, once for each such heading on the page. */
function sectionsOf(page, option) {
  return read(page)
    .split(/^(?=#+ )/m)
    .filter((section) => section.startsWith(`### \`${option}\`\n`));
}

test("every link leads to a file, and to a heading if it names one", () => {
  const broken = [...PAGES, "examples/README.md"]
    .flatMap(linksOf)
    .filter(({ file, anchor }) => !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor)));
  expect(broken.map(({ text }) => text)).toEqual([]);
});

test("every link in a shipped page leads to a shipped file", () => {
  const shipped = [...ALWAYS_SHIPPED, ...manifest.files];
  const isShipped = (file) => shipped.some((entry) => file === entry || file.startsWith(`${entry}/`));
  expect(PAGES.filter((page) => !isShipped(page))).toEqual([]);
  const dead = PAGES.flatMap(linksOf).filter(({ file }) => !isShipped(file));
  expect(dead.map(({ text }) => text)).toEqual([]);
});

test("the README installs the tarball that npm pack makes", () => {
  expect(read("README.md")).toContain(`/${manifest.name}-${manifest.version}.tgz`);
});

test.each([
  ["docs/options.md", "EncodingOptions EncoderOptions EndpointOptions ClientEncodingOptions ServerEncodingOptions"],
  ["docs/options.md", "EncoderPoolOptions"],
  ["docs/compressors.md", "LevelOptions CompressorSettings ZstdSettings ZstdStreamSettings"],
  ["docs/dictionaries.md", "DictionaryKey ZstdDictSettings ZstdDictOptions AddDictionaryOptions"],
  ["docs/dictionaries.md", "MessageSamplerOptions TrainOptions WatchOptions"],
  ["docs/codecs.md", "LoadProtoOptions ProtoJsonOptions RawOptions"],
])("%s gives a type, a default and an example for each option of %s", (page, types) => {
  const report = read("api-report.txt");
  const options = types.split(" ").flatMap((type) => {
    const [declaration] = new RegExp(`^interface ${type} .*?^}`, "ms").exec(report);
    return declaration.match(/(?<=^ {4}(readonly )?)\w+(?=\??:)/gm);
  });
  // The first is described with the other zstd compressors, and the second is proto-loader's.
  const elsewhere = { "docs/dictionaries.md": "engine", "docs/codecs.md": "includeDirs" }[page];
  const isDescribed = (option) =>
    sectionsOf(page, option).some((text) => /^- Type: .+\n- Default: .+\n\n```js\n/m.test(text));
  expect(options.filter((option) => option !== elsewhere && !isDescribed(option))).toEqual([]);
});

test.each(["compare", "train", "dictionaries", "inspect"])("the manual describes each option of %s", (command) => {
  const help = execFileSync(process.execPath, [join(ROOT, manifest.bin["grpc-encoding"]), command, "--help"]);
  const options = String(help).match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm);
  const isDescribed = (option) => /^- Type: .+\n- Default: .+\n- Example: /m.test(sectionsOf("docs/cli.md", option)[0]);
  expect(options.filter((option) => !isDescribed(option))).toEqual([]);
});

test("the table of compressors gives each one's function, entry, encoding and levels", async () => {
  const row = /^\| `(\w+)\(\)` +\| `(.+?)` +\| `(.+?)` +\| (-?\d+)(?: to (\d+))? +\| (\d+) /gm;
  const rows = [...read("docs/compressors.md").matchAll(row)];
  const entries = entryPoints.map(([name]) => name.split("/compressors/")[1]).filter(Boolean);
  expect(rows.map(([, , entry]) => entry).sort()).toEqual(entries.sort());
  for (const [, name, entry, encoding, min, max = min, usual] of rows) {
    const create = (await import(`${manifest.name}/compressors/${entry}`))[name];
    expect(create().resolve().options.level).toBe(Number(usual));
    for (const level of [Number(min), Number(max)]) expect(create({ level }).name).toBe(encoding);
    for (const level of [Number(min) - 1, Number(max) + 1]) expect(() => create({ level })).toThrow();
  }
});

test("the OpenTelemetry code in the manual is the example that the tests run", () => {
  expect(read("docs/observability.md")).toContain(read("examples/opentelemetry/metrics.ts"));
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
  const texts = [...read("docs/troubleshooting.md").matchAll(/^### `(.+?)`/gm)].map(([, text]) => text);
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
