/** One program, `programs/round-trip.ts`, under each tool that loads or compiles a package by rules of its own. */

import { cpSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { asInCheckout, Project, program, TARBALL } from "./project.js";

const TOOLS = ["jest@30", "ts-jest@29", "@types/jest@30", "typescript@5.9", "webpack@5", "webpack-cli@7"];
const PRINT = "roundTrip().then((report) => console.log(JSON.stringify(report)));";

const CALL = { echoedBytes: 300_000, shrank: true, usedWorkers: true };
const REPORT = { engine: "zstd-napi", calls: { gzip: CALL, zstd: CALL, dictionary: CALL, json: CALL }, warnings: [] };
const JEST_TEST = `test("a round trip", async () => expect(await roundTrip()).toEqual(${JSON.stringify(REPORT)}), 60_000);`;

const project = new Project();

/** Compiles strictly, and checks the package's declarations too. */
const tsc = (...args) => project.npx("tsc", "--strict", "--target", "es2022", "--types", "node", ...args);

beforeAll(async () => {
  await project.installQuickly(TARBALL, ...["@grpc/grpc-js", "@types/node"].map(asInCheckout), ...TOOLS);
  project.write("notes.proto", program("notes.proto"));
  for (const name of ["round-trip", "additions"]) {
    for (const extension of ["ts", "mts"]) project.write(`src/${name}.${extension}`, program(`${name}.ts`));
  }
  await tsc("--module", "node16", "--outDir", "out", "src/round-trip.ts", "src/round-trip.mts");
});

describe("TypeScript", () => {
  test.each([
    ["CommonJS", "main.cjs", 'const { roundTrip } = require("./out/round-trip.js");'],
    ["an ES module", "main.mjs", 'import { roundTrip } from "./out/round-trip.mjs";'],
  ])("runs what it compiled under node16 as %s", async (_, file, load) => {
    expect(JSON.parse(await project.evaluate(file, load + PRINT))).toEqual(REPORT);
  });

  test.each([
    "--module node16 src/additions.ts",
    "--module node16 src/additions.mts",
    "--module commonjs --esModuleInterop src/additions.ts",
    "--module esnext --moduleResolution bundler src/additions.ts",
  ])("merges the additions to CompressorOptions and to grpc-js's types with %s", async (args) => {
    expect((await tsc("--noEmit", "--skipLibCheck", ...args.split(" "))).stdout).toBe("");
  });
});

describe("Jest", () => {
  async function expectToPass(file, source, ...args) {
    project.write(file, source);
    expect(JSON.parse((await project.npx("jest", "--json", file, ...args)).stdout).numPassedTests).toBe(1);
  }

  test("runs with its default settings", () =>
    expectToPass("plain.test.js", `const { roundTrip } = require("./out/round-trip.js"); ${JEST_TEST}`));

  test("runs with the ts-jest preset", () => {
    const compilerOptions = { module: "commonjs", target: "es2022", strict: true, esModuleInterop: true };
    project.write("tsconfig.json", JSON.stringify({ compilerOptions }));
    const source = `import { roundTrip } from "./src/round-trip"; ${JEST_TEST}`;
    return expectToPass("typed.test.ts", source, "--preset", "ts-jest");
  });

  test("gives the outcomes that Node gives, though Node's errors and promises are foreign to its sandbox", async () => {
    project.write("outcomes.cjs", program("outcomes.cjs"));
    const print = 'require("./outcomes.cjs")().then((outcomes) => console.log(JSON.stringify(outcomes)));';
    const onNode = await project.evaluate("print-outcomes.cjs", print);
    expect(JSON.parse(onNode)).toMatchObject({ "gzip, whole": 300_000, "gzip, over the limit": { code: 8 } });
    const check = `expect(await require("./outcomes.cjs")()).toEqual(${onNode})`;
    await expectToPass("outcomes.test.js", `test("outcomes", async () => ${check}, 60_000);`);
  });
});

describe("webpack", () => {
  /** Builds, and then moves the output to a project that has only the addon, as a deployment would. */
  async function deploy(name, source, ...args) {
    project.write(`${name}.mjs`, source);
    const flags = ["--mode", "production", "--target", "node", "--fail-on-warnings", "--output-path", name];
    await project.npx("webpack", `./${name}.mjs`, ...flags, ...args);
    const deployed = new Project();
    renameSync(project.path(name), deployed.path("dist"));
    for (const path of ["notes.proto", "node_modules/zstd-napi"]) {
      cpSync(project.path(path), deployed.path(path), { recursive: true });
    }
    const text = (file) => readFileSync(deployed.path("dist", file), "utf8");
    expect(readdirSync(deployed.path("dist")).filter((file) => text(file).includes(project.folder))).toEqual([]);
    return deployed;
  }

  test.each([
    ["esm", "./out/round-trip.mjs"],
    ["cjs", "./out/round-trip.js"],
  ])(
    "finds the addon and runs workers from %s source, and bakes in no path of the machine that builds",
    async (name, file) => {
      const deployed = await deploy(name, `import { roundTrip } from "${file}"; ${PRINT}`);
      const report = JSON.parse((await deployed.node("dist/main.js")).stdout);
      expect(report).toEqual(REPORT);
    },
  );

  test("takes the browser condition for the web", async () => {
    const source = `
      import { createEncoder, useCompressor } from "grpc-encoding";
      const type = { toBinary: (bytes) => bytes, fromBinary: (bytes) => bytes };
      createEncoder(type, useCompressor("gzip")).prepare(new Uint8Array(300_000)).then(({ frame }) => report(frame));`;
    project.write("web.mjs", source);
    await project.npx("webpack", "./web.mjs", "--mode", "production", "--fail-on-warnings", "--output-path", "web");
    const withoutNode = `
      const report = (frame) => console.log(require("node:zlib").gunzipSync(frame.subarray(5)).length);
      const globals = { report, TextEncoder, TextDecoder, performance, queueMicrotask };
      require("node:vm").runInNewContext(require("node:fs").readFileSync("web/main.js", "utf8"), globals);`;
    expect(await project.evaluate("browser.cjs", withoutNode)).toBe("300000\n");
  });
});
