import { createHash } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { DictionaryStore } from "grpc-encoding/compressors/zstd-dict";
import { onTestFinished } from "vitest";
import { dictionaryWithId } from "../fixtures.js";

/** A folder that lasts until the test ends. */
export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "dictionaries-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A manifest's entry for `dictionaryWithId(id)`: decode-only, unless `fields` say otherwise. */
export function entryFor(id: number, fields: object = {}): object {
  const sha256 = createHash("sha256").update(dictionaryWithId(id)).digest("hex");
  return { id, file: `${id}.dict`, sha256, category: "quakes", active: false, ...fields };
}

export function manifestOf(...dictionaries: unknown[]): string {
  return JSON.stringify({ version: 1, dictionaries }, null, 2);
}

/** Writes a folder as another tool would. */
export function writeFolder(folder: string, ids: readonly number[], manifest: string | Uint8Array): string {
  mkdirSync(folder, { recursive: true });
  for (const id of ids) writeFileSync(join(folder, `${id}.dict`), dictionaryWithId(id));
  writeFileSync(join(folder, "manifest.json"), manifest);
  return folder;
}

/** Such as `["1 active", "2 decode-only"]`. */
export function statesOf(store: DictionaryStore): string[] {
  return store.list().map(({ id, state }) => `${id} ${state}`);
}
