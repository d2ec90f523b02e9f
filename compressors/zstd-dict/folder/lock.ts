import { randomUUID } from "node:crypto";
import { mkdir, open, readdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { MANIFEST_FILE } from "./manifest.js";

/** Every release must use the same prefix, or their writers would not see each other. */
const LOCK_PREFIX = ".draft-";
/** A lock this old is taken to belong to a writer that died. */
const ABANDONED_MILLIS = 10_000;
const MAX_BACKOFF_MILLIS = 50;

/**
 * The right to change a dictionary folder. A writer makes a lock file, and goes ahead only if it then sees no other.
 * It commits by renaming that file to the manifest. So a slow writer whose lock was removed as abandoned has nothing
 * left to rename, and cannot overwrite another's update.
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

  /** Puts a whole file in the folder. A dictionary's file means nothing until a manifest lists it. */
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
      if (!isMissing(error)) throw error;
      throw new Error(`this update took over ${ABANDONED_MILLIS / 1000} seconds and another went first; run it again`);
    }
    await this.#flushFolder();
  }

  /** Lets the next writer go ahead. It does nothing after `commit`. */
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

  /** Also removes the locks that were abandoned. */
  async #isAlone(): Promise<boolean> {
    const others = (await readdir(this.#folder)).filter((name) => isLockFile(name) && name !== this.#name);
    for (const name of others) {
      const path = join(this.#folder, name);
      const stats = await stat(path).catch(() => undefined);
      if (stats && Math.abs(Date.now() - stats.mtimeMs) > ABANDONED_MILLIS) await rm(path, { force: true });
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

function isLockFile(name: string): boolean {
  return name.startsWith(LOCK_PREFIX);
}

function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === "ENOENT";
}
