import { randomUUID } from "node:crypto";
import { mkdir, open, readdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { MANIFEST_FILE } from "./manifest.js";

/** Every release must use the same prefix, or their writers would not see each other. */
const LOCK_PREFIX = ".draft-";
/** A lock older than this is assumed to belong to a writer that died. */
const ABANDONED_MILLIS = 10_000;
const MAX_BACKOFF_MILLIS = 50;

/**
 * The exclusive right to change a dictionary folder. A writer creates a lock file, and goes ahead only if it then sees
 * no other lock file. It commits by renaming its lock file to the manifest. A slow writer whose lock was removed as
 * abandoned therefore has nothing left to rename, and cannot overwrite another writer's update.
 */
export class FolderLock {
  readonly #folder: string;
  readonly #name = `${LOCK_PREFIX}${randomUUID()}`;
  readonly #path: string;

  private constructor(folder: string) {
    this.#folder = folder;
    this.#path = join(folder, this.#name);
  }

  /** Waits until no one else is writing to `folder`, which is created if need be. */
  static async acquire(folder: string): Promise<FolderLock> {
    await mkdir(folder, { recursive: true });
    for (;;) {
      const lock = new FolderLock(folder);
      if (await lock.#isAlone()) {
        await writeFile(lock.#path, "", { flag: "wx" });
        if (await lock.#isAlone()) return lock;
        await lock.release();
      }
      await setTimeout(Math.random() * MAX_BACKOFF_MILLIS);
    }
  }

  /** Writes a file in the folder atomically. Readers ignore a dictionary's file until a manifest lists it. */
  async writeFile(name: string, content: Uint8Array | string): Promise<void> {
    const staged = `${this.#path}.file`;
    await this.#writeLikeManifest(staged, "w", content);
    await rename(staged, join(this.#folder, name));
  }

  /** Replaces the manifest in one step, which also releases the lock. */
  async commit(manifest: string): Promise<void> {
    await this.#flushFolder();
    try {
      await this.#writeLikeManifest(this.#path, "r+", manifest);
      await rename(this.#path, join(this.#folder, MANIFEST_FILE));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
      throw new Error(`this update took over ${ABANDONED_MILLIS / 1000} seconds and another went first; run it again`);
    }
    await this.#flushFolder();
  }

  /** Lets the next writer go ahead. After `commit`, there is nothing left to release. */
  async release(): Promise<void> {
    await rm(`${this.#path}.file`, { force: true });
    await rm(this.#path, { force: true });
  }

  /** A file gets the manifest's mode and owner, so the same users can read the folder whoever last wrote to it. */
  async #writeLikeManifest(path: string, flag: string, content: Uint8Array | string): Promise<void> {
    const manifest = await stat(join(this.#folder, MANIFEST_FILE)).catch(() => undefined);
    const file = await open(path, flag, manifest && 0o600);
    try {
      if (manifest) {
        // Only root may give a file away, only a member may give it to a group, and some file systems have no modes.
        await file.chown(manifest.uid, manifest.gid).catch(() => file.chown(-1, manifest.gid).catch(() => {}));
        await file.chmod(manifest.mode & 0o777).catch(() => {});
      }
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
  }

  /** Whether the folder holds no other lock. Abandoned locks are removed, so that the next attempt can succeed. */
  async #isAlone(): Promise<boolean> {
    const others = (await readdir(this.#folder)).filter((name) => name.startsWith(LOCK_PREFIX) && name !== this.#name);
    for (const name of others) {
      const path = join(this.#folder, name);
      const stats = await stat(path).catch(() => undefined);
      if (stats && Math.abs(Date.now() - stats.mtimeMs) > ABANDONED_MILLIS) await rm(path, { force: true });
    }
    return others.length === 0;
  }

  /**
   * Makes renames survive a power cut. Errors are ignored, since Windows and some network file systems cannot do so.
   */
  async #flushFolder(): Promise<void> {
    const handle = await open(this.#folder).catch(() => undefined);
    await handle?.sync().catch(() => {});
    await handle?.close();
  }
}
