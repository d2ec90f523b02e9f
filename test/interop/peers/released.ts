import { cpSync, existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { ROOT } from "../../project/sources.js";
import { ECHO_PROTO } from "../../support/echo.js";
import { type Peer, peerFrom, type Settings } from "./peer.js";
import { cached, prepare, source } from "./programs.js";

const COMMIT = "2c5b70a";
const FOLDER = cached(COMMIT);

export interface ReleasedSettings extends Settings {
  /** The options of `compressor`, such as a dictionary's category. */
  readonly compressorOptions?: object;
  /** What the store of its `zstd-dict` holds. */
  readonly dictionaries?: readonly { base64: string; category: string; namespace?: string }[];
  /** Whether a server hands its dictionaries to every client that asks. */
  readonly serveDictionaries?: boolean;
  /** More options of `clientOptions` or `createServer`, such as `fetchDictionaries` or `responseCompressors`. */
  readonly options?: object;
}

/** The release finds its compiler and its dependencies in the checkout's node_modules, above it. */
function build(): void {
  const unfinished = `${FOLDER}-unfinished`;
  rmSync(unfinished, { recursive: true, force: true });
  mkdirSync(unfinished, { recursive: true });
  const archive = `${unfinished}/source.tar`;
  prepare("git fetch --unshallow", ["git", "-C", ROOT, "archive", "--output", archive, COMMIT]);
  prepare("apt-get install tar", ["tar", "-xf", archive, "-C", unfinished, "--exclude", "*.test.ts"]);
  prepare("npm ci", ["npm", "run", "build", "--prefix", unfinished]);
  renameSync(unfinished, FOLDER);
}

if (!existsSync(FOLDER)) build();
cpSync(source("node"), `${FOLDER}/peer`, { recursive: true });

/** The package as it was at that commit, with `zstd`, `zstd-stream` and `zstd-dict` unless they are `disabled`. */
export const released: Peer<ReleasedSettings> = peerFrom([process.execPath, `${FOLDER}/peer/released.js`], {
  proto: ECHO_PROTO,
});
