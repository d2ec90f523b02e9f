import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import zlib from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { entries, entryPoints, filesIn, manifest, ROOT, read } from "../project/sources.js";
import { asInCheckout, Project, run, TARBALL } from "./project.js";

const GRPC_JS = asInCheckout("@grpc/grpc-js");

function quickStart(language) {
  const section = read("README.md").split("## Quick start")[1];
  return new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "s").exec(section)[1];
}

async function expectQuickStart(project, file = "greeter.mjs", source = quickStart("js"), ...flags) {
  project.write("greeter.proto", quickStart("proto"));
  expect(await project.evaluate(file, source, ...flags)).toBe(quickStart("text"));
}

async function zstdEngine(project) {
  const source = 'import { zstd } from "grpc-encoding/compressors/zstd"; console.log(zstd().engine);';
  return (await project.evaluate("engine.mjs", source)).trim();
}

test("the tarball holds only what users need", async () => {
  const needed = [
    /^(package\.json|README\.md|CONTRIBUTING\.md|LICENSE|api-report\.txt)$/,
    /^(docs\/.*\.(md|svg)|proto\/.*\.proto)$/,
    /^dist\/(joined|src|common|codecs|compressors)\/.*\.js$/,
    /^dist\/cjs\/(package\.json|(src|common|codecs|compressors)\/.*\.(m?js|d\.m?ts))$/,
  ];
  const files = (await run(ROOT, "tar", "-tzf", TARBALL)).stdout
    .trim()
    .replaceAll(/^package\//gm, "")
    .split("\n");
  expect(files.filter((file) => !needed.some((pattern) => pattern.test(file)))).toEqual([]);
});

test("publint and attw are clean, with no rule ignored", async () => {
  const subpaths = entries.map(([subpath]) => subpath);
  expect((await run(ROOT, "npx", "--no", "--", "publint", "--strict", TARBALL)).stdout).toContain("All good");
  expect((await run(ROOT, "npx", "--no", "--", "attw", TARBALL, "--entrypoints", ...subpaths)).stdout).toContain(
    "No problems found",
  );
  expect(existsSync(join(ROOT, ".attw.json"))).toBe(false);
});

describe("after a plain install", () => {
  const project = new Project();
  const installed = (...parts) => project.path("node_modules", ...parts);
  beforeAll(async () => {
    await project.install(GRPC_JS, TARBALL);
  });

  test("the quick start runs", () => expectQuickStart(project));

  test("zstd has its best engine, and no other peer is installed", async () => {
    expect(await zstdEngine(project)).toBe("zstd-napi");
    expect(Object.keys(manifest.peerDependencies).filter((name) => existsSync(installed(name)))).toEqual([
      "@grpc/grpc-js",
    ]);
  });

  test("the README's links lead to files, and the whole manual is there", () => {
    const readme = installed(manifest.name, "README.md");
    const links = [...readFileSync(readme, "utf8").matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, path]) => path);
    expect(links.length).toBeGreaterThan(10);
    expect(links.filter((path) => !existsSync(join(dirname(readme), path)))).toEqual([]);
    expect(readdirSync(installed(manifest.name, "docs")).length).toBe(filesIn("docs", "").length);
  });

  test("the command line runs", async () => {
    const record = (_, id) => JSON.stringify({ id, status: "reviewed", place: `${id % 7} km N` });
    project.write("records.jsonl", Array.from({ length: 400 }, record).join("\n"));
    const { results } = JSON.parse((await project.npx("grpc-encoding", "compare", "records.jsonl", "--json")).stdout);
    expect(results.map(({ compressor }) => compressor)).toContain("zstd-dict");
  });

  describe.each([
    ["ES modules", "--experimental-require-module", "dist/src/index.js"],
    ["CommonJS", "--no-experimental-require-module", "dist/cjs/src/index.js"],
  ])("where Node loads the build as %s", (_, flag, main) => {
    const specifiers = entryPoints.map(([name]) => name).filter((name) => !/connect|nice-grpc|register/.test(name));

    test("the quick start runs with require", () => {
      const source = quickStart("js").replace(/import (?:\* as )?(.*) from (".*");/g, "const $1 = require($2);");
      return expectQuickStart(project, "greeter.cjs", source, flag);
    });

    test("import and require give the very same exports, and so one registry and one pool", async () => {
      const source = `
        console.log(require.resolve("grpc-encoding"));
        (async () => {
          for (const specifier of ${JSON.stringify(specifiers)}) {
            const [required, imported] = [require(specifier), await import(specifier)];
            const differing = Object.keys(required).filter((name) => required[name] !== imported[name]);
            if (differing.length > 0) console.log(specifier, differing);
          }
        })();`;
      expect(await project.evaluate("both.cjs", source, flag)).toBe(`${installed(manifest.name, main)}\n`);
    });

    test("loading every entry but the preload starts no worker and loads no addon, and a large message then starts one", async () => {
      const source = `
        let workers = 0;
        process.on("worker", () => workers++).on("warning", () => process.exit(1));
        for (const specifier of ${JSON.stringify(specifiers)}) require(specifier);
        const { createEncoder, useCompressor } = require("grpc-encoding");
        const type = { toBinary: (bytes) => bytes, fromBinary: (bytes) => bytes };
        setImmediate(async () => {
          console.log(workers, Object.keys(require.cache).filter((file) => file.endsWith(".node")));
          const { frame } = await createEncoder(type, useCompressor("gzip")).prepare(Buffer.alloc(1e6));
          console.log(workers, frame[0]);
        });`;
      expect(await project.evaluate("prepare.cjs", source, flag)).toBe("0 []\n1 1\n");
    });
  });
});

test("with --ignore-scripts, zstd falls back to another engine", async () => {
  const project = await new Project().install("--ignore-scripts", GRPC_JS, TARBALL);
  await expectQuickStart(project);
  expect(await zstdEngine(project)).toBe(zlib.zstdCompress ? "node:zlib" : "@mongodb-js/zstd");
});

test("the last commit installs from a git URL, with no C++ compiler", async () => {
  const project = new Project();
  const install = [
    "npm",
    "install",
    "--no-audit",
    "--no-fund",
    "--prefer-offline",
    GRPC_JS,
    `git+${pathToFileURL(ROOT)}`,
  ];
  await run(project.folder, "env", "CC=false", "CXX=false", ...install);
  await expectQuickStart(project);
});
