import { randomUUID } from "node:crypto";
import { constants, copyFile, link, lstat, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { cannot } from "../../common/file-error.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Delays a signal until `write` is done, so that no lock or partial file is left. A second signal acts at once. */
export async function uninterrupted<T>(write: () => Promise<T>): Promise<T> {
  let held: NodeJS.Signals | undefined;
  function release(): void {
    for (const signal of SIGNALS) process.off(signal, hold);
  }
  function hold(signal: NodeJS.Signals): void {
    held = signal;
    release();
  }
  for (const signal of SIGNALS) process.on(signal, hold);
  try {
    return await write();
  } finally {
    release();
    if (held) process.kill(process.pid, held);
  }
}

/** Writes a file atomically. */
export type Save = (bytes: Uint8Array) => Promise<void>;

/** Prepares to create a file. Fails now if `path` exists, and fails on saving if it has been created since. */
export async function newFile(path: string): Promise<Save> {
  const taken = new Error(`${path} already exists; choose another name, or pass --force to overwrite it`);
  if (await lstat(path).catch(() => undefined)) throw taken;
  return saveThrough(path, async (staged) => {
    // Unlike a rename, a hard link never replaces a file. Copying is for file systems that have no hard links.
    await link(staged, path)
      .catch(() => copyFile(staged, path, constants.COPYFILE_EXCL))
      .catch((error) => Promise.reject(error.code === "EEXIST" ? taken : error));
  });
}

/** Prepares to create or replace the file at `path`. If `path` is a symlink, its target is replaced. */
export async function replacedFile(path: string): Promise<Save> {
  const stats = await stat(path).catch(() => undefined);
  if (stats && !stats.isFile()) throw new Error(`Cannot write ${path}: it is not a regular file`);
  const target = stats ? await realpath(path) : path;
  return saveThrough(target, (staged) => rename(staged, target));
}

async function saveThrough(path: string, publish: (staged: string) => Promise<void>): Promise<Save> {
  await stat(dirname(path)).catch(cannot("write", path));
  const staged = join(dirname(path), `.${randomUUID()}.tmp`);
  return (bytes) =>
    uninterrupted(() =>
      writeFile(staged, bytes, { flush: true })
        .then(() => publish(staged))
        .finally(() => rm(staged, { force: true }))
        .catch(cannot("write", path)),
    );
}
