import { execFile } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { transformSync } from "esbuild";
import { inject } from "vitest";
import { ROOT, read } from "../project/sources.js";

export const TARBALL = inject("tarball");

/** The version of a package that the checkout has, as an argument of `npm install`. */
export const asInCheckout = (name) => `${name}@${JSON.parse(read(`node_modules/${name}/package.json`)).version}`;

/** The text of a file in `programs/`. */
export const program = (name) => read(`test/package/programs/${name}`);

/** Resolves to the output of a command, and rejects with it unless the command ends well. */
export async function run(cwd, command, ...args) {
  const env = { ...process.env, NO_COLOR: "1", FORCE_COLOR: undefined, NODE_ENV: undefined, NODE_PATH: undefined };
  const running = promisify(execFile)(command, args, { cwd, env, timeout: 20 * 60_000, maxBuffer: Infinity });
  return running.catch((error) => Promise.reject(new Error(`${error.message}${error.stdout}`)));
}

/** A user's project, in a new folder outside the checkout. */
export class Project {
  readonly folder = mkdtempSync(join(dirname(TARBALL), "project-"));

  constructor(manifest = {}) {
    this.write("package.json", JSON.stringify(manifest));
  }

  path(...parts) {
    return join(this.folder, ...parts);
  }

  write(file, text) {
    mkdirSync(dirname(this.path(file)), { recursive: true });
    writeFileSync(this.path(file), text);
  }

  async install(...args) {
    await run(this.folder, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", ...args);
    return this;
  }

  /** Installs without scripts, and takes the binary of zstd-napi from the checkout, since compiling it takes minutes. */
  async installQuickly(...args) {
    await this.install("--ignore-scripts", ...args);
    const binary = "node_modules/zstd-napi/build/Release/binding.node";
    cpSync(join(ROOT, binary), this.path(binary));
    return this;
  }

  /** Runs a command that the project has installed. */
  npx(...args) {
    return run(this.folder, "npx", "--no", "--", ...args);
  }

  node(...args) {
    return run(this.folder, process.execPath, ...args);
  }

  /** Writes a script, runs it, and resolves to what it printed. */
  async evaluate(file, source, ...flags) {
    this.write(file, source);
    return (await this.node(...flags, file)).stdout;
  }

  /** Runs `programs/round-trip.ts` on Node, and resolves to its report. */
  async roundTrip() {
    this.write("notes.proto", program("notes.proto"));
    const { code } = transformSync(program("round-trip.ts"), { loader: "ts" });
    return JSON.parse(await this.evaluate("round-trip.mjs", `${code}console.log(JSON.stringify(await roundTrip()));`));
  }
}
