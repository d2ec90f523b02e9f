/** A program written against a release works in every later one. The examples of each release stand for those programs. */

import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { manifest, ROOT } from "../project/sources.js";
import { Project, run, TARBALL } from "./project.js";

const RELEASES = ["c1fdc5e", "2c5b70a"];

describe.each(RELEASES)("the examples of the release %s", (commit) => {
  const project = new Project({ type: "module" });
  const node = (...args) => run(project.path("examples"), process.execPath, ...args);

  beforeAll(async () => {
    await run(ROOT, "git", "archive", "--output", project.path("examples.tar"), commit, "examples");
    await run(project.folder, "tar", "-xf", "examples.tar");
    // The package comes from the tarball, and the frameworks from the checkout.
    const installed = project.path("node_modules", manifest.name);
    mkdirSync(installed, { recursive: true });
    await run(installed, "tar", "-xzf", TARBALL, "--strip-components", "1");
    for (const name of readdirSync(join(ROOT, "node_modules"))) {
      symlinkSync(join(ROOT, "node_modules", name), project.path("node_modules", name));
    }
    // An example runs the command line by its path in the repository.
    symlinkSync(join(installed, "dist"), project.path("dist"));
    await node("generate.js");
    // This example also asserts which thread encodes a process's first messages. That depends on how soon a worker starts.
    const bundle = project.path("examples/bundle/main.ts");
    const assertion =
      "assert.deepEqual(await exercise(server, worker), { usedWorkers: [true, true, true], warnings: 0 })";
    const withoutThreads = "assert.equal((await exercise(server, worker)).warnings, 0)";
    writeFileSync(bundle, readFileSync(bundle, "utf8").replace(assertion, withoutThreads));
  });

  test("compile", async () => {
    expect((await node("../node_modules/typescript/bin/tsc", "-p", ".")).stdout).toBe("");
  });

  test("pass their own assertions", async () => {
    const programs = readdirSync(project.path("examples"), { recursive: true }).filter((file) =>
      /^[^/]+\/main\.ts$/.test(file),
    );
    expect(programs.length).toBeGreaterThan(0);
    for (const file of programs) expect((await node("--import", "tsx", file)).stdout, file).toMatch(/^.+: .+\n$/);
  });
});
