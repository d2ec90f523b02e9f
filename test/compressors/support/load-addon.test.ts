import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { buildSync } from "esbuild";
import { describe, expect, it, onTestFinished } from "vitest";
import { ENGINES } from "../zstd/engines.js";

const PRELUDE = `
  import { gzip } from "grpc-encoding/compressors/gzip";
  import { snappy } from "grpc-encoding/compressors/snappy";
  import { zstd } from "grpc-encoding/compressors/zstd";
  const addons = () => process.report.getReport().sharedObjects.filter((file) => file.endsWith(".node")).length;
`;

describe.each(["esm", "cjs"] as const)("in a bundle for %s", (format) => {
  /** What `expression` gives or throws in a bundle that has only the `installed` packages beside it. */
  function evaluate(expression: string, installed: string[]): string {
    const folder = mkdtempSync(join(tmpdir(), "grpc-encoding-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    for (const name of installed) {
      const link = join(folder, "node_modules", name);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(resolve("node_modules", name), link, "junction");
    }
    const outfile = join(folder, format === "esm" ? "main.mjs" : "main.cjs");
    const contents = `${PRELUDE} try { console.log(String(${expression})) } catch (error) { console.log(error.message) }`;
    const stdin = { contents, resolveDir: process.cwd() };
    buildSync({ stdin, outfile, format, bundle: true, platform: "node", logLevel: "error" });
    return execFileSync(process.execPath, [outfile], { encoding: "utf8", env: {} }).trim();
  }

  it("an addon loads when its factory is called, and not before", () => {
    const expression = "[gzip().name, addons(), zstd().engine, addons(), snappy().name, addons()]";
    expect(evaluate(expression, ["zstd-napi", "@mongodb-js/zstd", "snappy"])).toBe("gzip,0,zstd-napi,1,snappy,2");
  });

  it("zstd takes the next engine where zstd-napi is absent", () => {
    expect(evaluate("zstd().engine", ["@mongodb-js/zstd"])).toBe(ENGINES[1]);
  });

  it("a missing package gives the cure", () => {
    expect(evaluate('zstd({ engine: "zstd-napi" })', [])).toMatch(/zstd-napi is not available .* install script/);
    expect(evaluate("snappy()", [])).toMatch(/npm install snappy/);
  });
});
