/** Checks the package as users get it: packed, and installed in empty folders outside the checkout. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import zlib from "node:zlib";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const readme = readFileSync(join(ROOT, "README.md"), "utf8");
const scratch = mkdtempSync(join(tmpdir(), "grpc-encoding-"));
const grpcJs = `@grpc/grpc-js@${createRequire(import.meta.url)("@grpc/grpc-js/package.json").version}`;

function run(cwd, program, ...args) {
  const env = { ...process.env, NO_COLOR: "1", FORCE_COLOR: undefined };
  try {
    return execFileSync(program, args, { cwd, env, encoding: "utf8", timeout: 20 * 60_000, stdio: "pipe" });
  } catch (error) {
    throw new Error(`${[program, ...args].join(" ")} failed:\n${error.stdout}${error.stderr}`);
  }
}

function step(title, action) {
  console.log(title);
  return action();
}

function quickStartBlock(language) {
  const section = readme.slice(readme.indexOf("## Quick start"));
  return new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "s").exec(section)[1];
}

function install(name, ...args) {
  const folder = join(scratch, name);
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), "{}");
  run(folder, "npm", "install", "--no-audit", "--no-fund", grpcJs, ...args);
  writeFileSync(join(folder, "greeter.proto"), quickStartBlock("proto"));
  return folder;
}

function runProgram(folder, file, source) {
  writeFileSync(join(folder, file), source);
  return run(folder, process.execPath, file);
}

function checkQuickStart(folder) {
  assert.equal(runProgram(folder, "greeter.mjs", quickStartBlock("js")), quickStartBlock("text"));
}

function checkCommonJs(folder) {
  const source = quickStartBlock("js")
    .replace(/import \* as (\w+) from (".*");/g, "const $1 = require($2);")
    .replace(/import (\{.*\}) from (".*");/g, "const $1 = require($2);");
  assert.equal(runProgram(folder, "greeter.cjs", source), quickStartBlock("text"));
  const withoutPeers = Object.keys(manifest.exports).filter((subpath) => !/connect|nice-grpc/.test(subpath));
  runProgram(folder, "all.cjs", withoutPeers.map((subpath) => `require("grpc-encoding${subpath.slice(1)}");`).join(""));
}

function checkWorker(folder) {
  const source = `
    import { createEncoder, useCompressor } from "grpc-encoding";
    let workers = 0;
    process.on("worker", () => workers++).on("warning", () => process.exit(1));
    const encoder = createEncoder({ toBinary: (bytes) => bytes, fromBinary: (bytes) => bytes }, useCompressor("gzip"));
    const { frame } = await encoder.prepare(Buffer.alloc(1e6));
    console.log(workers, frame[0]);`;
  assert.equal(runProgram(folder, "prepare.mjs", source), "1 1\n");
}

function zstdEngine(folder) {
  const source = 'import { zstd } from "grpc-encoding/compressors/zstd"; console.log(zstd().engine);';
  return runProgram(folder, "engine.mjs", source).trim();
}

function checkCommandLine(folder) {
  const records = Array.from({ length: 400 }, (_, id) =>
    JSON.stringify({ id, status: "reviewed", place: `${id % 7} km N` }),
  );
  writeFileSync(join(folder, "records.jsonl"), records.join("\n"));
  const { results } = JSON.parse(run(folder, "npx", "--no", "grpc-encoding", "compare", "records.jsonl", "--json"));
  assert.ok(results.some(({ compressor }) => compressor === "zstd-dict"));
}

try {
  const tarball = step("Packing", () => {
    run(ROOT, "npm", "pack", "--pack-destination", scratch);
    return join(scratch, `${manifest.name}-${manifest.version}.tgz`);
  });
  step("The tarball holds only what users need", () => {
    const needed = /^package\/(package\.json|README\.md|LICENSE|dist\/(src|codecs|compressors)\/.*\.(js|d\.ts))$/;
    const files = run(scratch, "tar", "-tzf", tarball).trim().split("\n");
    assert.deepEqual(
      files.filter((file) => !needed.test(file)),
      [],
    );
  });
  step("publint and attw are clean", () => {
    run(ROOT, "npx", "--no", "--", "publint", "--strict", tarball);
    // .attw.json allows CommonJS to resolve to ES modules, which every Node that we support can require.
    run(ROOT, "npx", "--no", "--", "attw", tarball);
  });
  step("From the tarball: the quick start, CommonJS, a worker and the command line", () => {
    const folder = install("tarball", tarball);
    for (const check of [checkQuickStart, checkCommonJs, checkWorker, checkCommandLine]) check(folder);
    assert.equal(zstdEngine(folder), "zstd-napi");
    const otherPeers = Object.keys(manifest.peerDependencies).filter((name) => name !== "@grpc/grpc-js");
    assert.deepEqual(
      otherPeers.filter((name) => existsSync(join(folder, "node_modules", name))),
      [],
    );
  });
  step("With --ignore-scripts, zstd falls back to another engine", () => {
    const folder = install("no-scripts", "--ignore-scripts", tarball);
    checkQuickStart(folder);
    assert.equal(zstdEngine(folder), zlib.zstdCompress ? "node:zlib" : "@mongodb-js/zstd");
  });
  step("From a git URL, at the last commit", () => checkQuickStart(install("git", `git+${pathToFileURL(ROOT)}`)));
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
