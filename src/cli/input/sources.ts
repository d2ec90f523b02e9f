import { createReadStream, fstatSync } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { messageOf } from "../../../common/error-text.js";
import { cannot } from "../../../common/file-error.js";
import { UsageError } from "../arguments.js";

/** A file, or standard input. */
export interface Source {
  readonly name: string;
  /** The size is unknown for a pipe. */
  readonly size: number | undefined;
  /** Whether the file was found in a folder, and not named by the user. */
  readonly inFolder: boolean;
  open(): AsyncIterable<Buffer>;
}

/** A source that is being read. The bytes of a gzipped source have been decompressed. */
export interface OpenedSource {
  /** The first bytes: at least as many as were asked for, unless the source is shorter. */
  readonly head: Buffer;
  /** Whether `head` is the whole source. */
  readonly isWhole: boolean;
  /** The whole source, including the head. */
  readonly chunks: AsyncIterable<Buffer>;
}

/** The files that Windows leaves in folders, whose names do not start with a dot. */
const SYSTEM_FILE = /^(thumbs\.db|desktop\.ini)$/i;
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** The files that `paths` name, in order. `-`, or no path at all, is standard input. */
export async function findSources(paths: readonly string[]): Promise<Source[]> {
  if (paths.length === 0 && process.stdin.isTTY) throw new UsageError("Name a file to read, or pipe one in");
  if (paths.indexOf("-") !== paths.lastIndexOf("-")) throw new UsageError("Standard input can be read only once");
  const sources: Source[] = [];
  for (const path of paths.length > 0 ? paths : ["-"]) {
    if (path === "-") {
      const stats = fstatSync(0);
      const size = stats.isFile() ? stats.size : undefined;
      sources.push({ name: "standard input", size, inFolder: false, open: () => process.stdin });
      continue;
    }
    const stats = await stat(path).catch(cannot("read", path));
    if (stats.isDirectory()) for await (const source of filesIn(path)) sources.push(source);
    else sources.push({ ...fileAt(path), size: stats.isFile() ? stats.size : undefined, inFolder: false });
  }
  return sources;
}

/** Yields the files under a folder, apart from hidden ones. Links to folders are refused, since they could loop. */
async function* filesIn(folder: string): AsyncGenerator<Source> {
  const children = await readdir(folder, { withFileTypes: true }).catch(cannot("read", folder));
  for (const child of children.sort((a, b) => byName(a.name, b.name))) {
    if (child.name.startsWith(".") || SYSTEM_FILE.test(child.name)) continue;
    const path = join(folder, child.name);
    if (child.isDirectory()) {
      yield* filesIn(path);
      continue;
    }
    const stats = await stat(path).catch(cannot("read", path));
    if (!stats.isFile()) throw new Error(`Cannot read ${path}: it is not a regular file; move it out of the folder`);
    yield { ...fileAt(path), size: stats.size, inFolder: true };
  }
}

function fileAt(path: string): Pick<Source, "name" | "open"> {
  return { name: path, open: () => createReadStream(path) };
}

/** Reads the first `headBytes` of a source, and tells `onRead` the size of each chunk that comes from it. */
export async function openSource(
  source: Source,
  headBytes: number,
  onRead?: (bytes: number) => void,
): Promise<OpenedSource> {
  const opened = await readHead(chunksOf(source, onRead), headBytes);
  const isGzip = opened.head.toString("hex", 0, 3) === "1f8b08";
  return isGzip ? readHead(gunzipped(source.name, opened.chunks), headBytes) : opened;
}

async function readHead(rest: AsyncGenerator<Buffer, void>, headBytes: number): Promise<OpenedSource> {
  const parts: Buffer[] = [];
  let size = 0;
  while (size < headBytes) {
    const { done, value } = await rest.next();
    if (done) break;
    parts.push(value);
    size += value.length;
  }
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      yield* parts;
      yield* rest;
    } finally {
      await rest.return();
    }
  }
  return { head: Buffer.concat(parts), isWhole: size < headBytes, chunks: chunks() };
}

async function* gunzipped(name: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  try {
    // A failure of the source or of gunzip destroys the stream, and so is thrown here.
    yield* pipeline(chunks, createGunzip(), () => {});
  } catch (cause) {
    if (!(cause as NodeJS.ErrnoException).code?.startsWith("Z_")) throw cause;
    throw new Error(`Cannot read ${name}: it is gzipped, but cut short or corrupt (${messageOf(cause)})`, { cause });
  }
}

async function* chunksOf(source: Source, onRead?: (bytes: number) => void): AsyncGenerator<Buffer, void> {
  try {
    for await (const chunk of source.open()) {
      onRead?.(chunk.length);
      yield chunk;
    }
  } catch (error) {
    cannot("read", source.name)(error);
  }
}
