import { randomUUID } from "node:crypto";
import { mkdirSync } from "node:fs";
import { lstat, readdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { FILE_EXTENSION, formatSampleFile, type HeldSection } from "./file-format.js";

/** The files of samplers, whole or half-written. Nothing else in the folder is ever deleted. */
const SAMPLER_FILE = /^\.?[\da-f-]{36}\.samples(\.tmp)?$/;
const MAX_AGE_MILLIS = 7 * 24 * 60 * 60 * 1000;

/** One sampler's file, in a folder that others may share. Each writes only its own, so they need no lock. */
export class SampleFolder {
  readonly path: string;
  readonly #maxBytes: number;
  readonly #name = `${randomUUID()}${FILE_EXTENSION}`;

  constructor(path: string, maxBytes: number) {
    this.path = path;
    this.#maxBytes = maxBytes;
  }

  create(): void {
    mkdirSync(this.path, { recursive: true, mode: 0o700 });
  }

  /** Replaces this sampler's file in one step. `size` is the most that the sections can take. */
  async write(sections: readonly HeldSection[], size: number): Promise<void> {
    this.create();
    await this.#prune(this.#maxBytes - size);
    const staged = join(this.path, `.${this.#name}.tmp`);
    try {
      await writeFile(staged, formatSampleFile(sections), { flag: "wx", mode: 0o600, flush: true });
      await rename(staged, join(this.path, this.#name));
    } catch (error) {
      await rm(staged, { force: true });
      throw error;
    }
    // Another sampler may have counted on the same room.
    await this.#prune(this.#maxBytes);
  }

  /** Deletes the files of other samplers that are a week old, and then the oldest until all fit in `maxBytes`. */
  async #prune(maxBytes: number): Promise<void> {
    const files = [];
    for (const name of await readdir(this.path)) {
      const stats = SAMPLER_FILE.test(name) && (await lstat(join(this.path, name)).catch(() => undefined));
      if (stats) files.push({ name, size: stats.size, time: stats.mtimeMs });
    }
    let total = files.reduce((sum, { size }) => sum + size, 0);
    for (const { name, size, time } of files.sort((a, b) => a.time - b.time)) {
      if (total <= maxBytes && Date.now() - time < MAX_AGE_MILLIS) return;
      if (name === this.#name) continue;
      await rm(join(this.path, name), { force: true });
      total -= size;
    }
  }
}
