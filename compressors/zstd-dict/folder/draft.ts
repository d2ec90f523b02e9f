import { randomUUID } from "node:crypto";
import { mkdir, open, readdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { MANIFEST_FILE } from "./manifest.js";

const DRAFT_PREFIX = ".draft-";
/** A draft this old is taken for that of a writer that died. */
const ABANDONED_MS = 10_000;
const MAX_BACKOFF_MS = 50;

/**
 * The file that will become a folder's next manifest, which is also the writers' lock. A writer goes ahead only if,
 * having made its draft, it sees no other. If its draft is removed as abandoned it has nothing left to rename, so
 * even a writer that was only slow cannot overwrite another's update.
 */
export class Draft {
  readonly #folder: string;
  readonly #name = `${DRAFT_PREFIX}${randomUUID()}`;
  readonly #path: string;

  private constructor(folder: string) {
    this.#folder = folder;
    this.#path = join(folder, this.#name);
  }

  /** Waits until no one else is writing to `folder`, which is created if need be. */
  static async begin(folder: string): Promise<Draft> {
    await mkdir(folder, { recursive: true });
    for (;;) {
      const draft = new Draft(folder);
      if (await draft.#isAlone()) {
        await writeFile(draft.#path, "", { flag: "wx" });
        if (await draft.#isAlone()) return draft;
        await draft.discard();
      }
      await setTimeout(Math.random() * MAX_BACKOFF_MS);
    }
  }

  /** Puts a whole file in the folder. It means nothing until a manifest lists it. */
  async addFile(name: string, bytes: Uint8Array): Promise<void> {
    const staged = `${this.#path}.file`;
    await writeFile(staged, bytes, { flush: true });
    await rename(staged, join(this.#folder, name));
  }

  /** Replaces the manifest in one step. */
  async commit(manifest: string): Promise<void> {
    await this.#flushFolder();
    try {
      await writeFile(this.#path, manifest, { flag: "r+", flush: true });
      await rename(this.#path, join(this.#folder, MANIFEST_FILE));
    } catch (error) {
      if (!isMissing(error)) throw error;
      throw new Error(`this update took over ${ABANDONED_MS / 1000} seconds and another went first; run it again`);
    }
    await this.#flushFolder();
  }

  /** Lets the next writer go ahead. Harmless after `commit`. */
  async discard(): Promise<void> {
    await rm(`${this.#path}.file`, { force: true });
    await rm(this.#path, { force: true });
  }

  /** Also removes the drafts that were abandoned. */
  async #isAlone(): Promise<boolean> {
    const others = (await readdir(this.#folder)).filter((name) => name.startsWith(DRAFT_PREFIX) && name !== this.#name);
    for (const name of others) {
      const path = join(this.#folder, name);
      const stats = await stat(path).catch(() => undefined);
      if (stats && Math.abs(Date.now() - stats.mtimeMs) > ABANDONED_MS) await rm(path, { force: true });
    }
    return others.length === 0;
  }

  /** Makes renames survive a power cut, where the system can: Windows and some network file systems cannot. */
  async #flushFolder(): Promise<void> {
    const handle = await open(this.#folder).catch(() => undefined);
    await handle?.sync().catch(() => {});
    await handle?.close();
  }
}

function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === "ENOENT";
}
