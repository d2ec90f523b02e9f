/** Files to read, and two ways to read them: through the real command, and in this process. */

import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { loadProto } from "grpc-encoding/codecs/proto";
import { DictionaryStore } from "grpc-encoding/compressors/zstd-dict";
import { onTestFinished } from "vitest";
import { CaptureDecompressor } from "../../dist/src/cli/input/decompressor.js";
import { findSources } from "../../dist/src/cli/input/sources.js";
import { readSample } from "../../dist/src/cli/records/sample.js";
import { loadSchema } from "../../dist/src/cli/records/schema.js";
import { loadQuakes, QUAKES_PROTO } from "../../examples/quakes/records.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const BIN = join(ROOT, "dist/src/cli/bin.js");
export const SCHEMA = ["--proto", QUAKES_PROTO, "--type", "usgs.Quake"];
export const QUAKE = { proto: [QUAKES_PROTO], type: "usgs.Quake" };
export const Quake = loadProto(QUAKES_PROTO)["usgs.Quake"];
export const quakes = loadQuakes();

export const jsonLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");

export function frame(flag, payload) {
  const header = Buffer.of(flag, 0, 0, 0, 0);
  header.writeUInt32BE(payload.length, 1);
  return Buffer.concat([header, payload]);
}

/** A folder that holds `files`, until the test ends. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "grpc-encoding-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Every file that these make is called `input`, so only its content can tell its form. */
export function fileWith(content) {
  return join(folderWith({ input: content }), "input");
}

/** Runs the command. `node` holds options for Node itself. */
export function cli(args, { cwd, input = "", node = [], bin = BIN } = {}) {
  return new Promise((resolve) => {
    const child = execFile(process.execPath, [...node, bin, ...args], { cwd }, (error, stdout, stderr) =>
      resolve({ code: error?.signal ?? error?.code ?? 0, stdout, stderr }),
    );
    child.stdin.on("error", () => {}).end(input);
  });
}

/** The messages that the commands would read from `paths`. */
export async function messagesIn(paths, schemaValues, dictionaries) {
  return (await sampleOf(paths, schemaValues, dictionaries)).messages.map((message) => Buffer.from(message));
}

export async function sampleOf(paths, schemaValues = {}, dictionaries = new DictionaryStore()) {
  return readSample(await findSources(paths), await loadSchema(schemaValues), new CaptureDecompressor(dictionaries));
}

/** The lines that do not fit a terminal of 80 columns, apart from commands to paste. */
export const tooWide = (text) => text.split("\n").filter((line) => line.length > 80 && !line.includes("npx "));

export function read(content, schemaValues) {
  return messagesIn([fileWith(content)], schemaValues);
}
