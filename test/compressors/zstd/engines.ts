import type { ZstdEngineName } from "grpc-encoding/compressors/zstd";

const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
const atLeast = (wantedMajor: number, wantedMinor: number): boolean =>
  major * 1000 + minor >= wantedMajor * 1000 + wantedMinor;
const hasZstd = atLeast(23, 8) || (major === 22 && atLeast(22, 15));
const hasDictionaries = atLeast(24, 6) || (major === 22 && atLeast(22, 19));

/** The engines that this Node must have, told by its version alone, so that a missing one fails the tests. */
export const ENGINES: ZstdEngineName[] = ["zstd-napi", ...(hasZstd ? ["node:zlib" as const] : []), "@mongodb-js/zstd"];

/** Those of them that must take dictionaries. */
export const DICTIONARY_ENGINES: ZstdEngineName[] = hasDictionaries ? ["zstd-napi", "node:zlib"] : ["zstd-napi"];

/** Those of them that must stream. */
export const STREAMING_ENGINES: ZstdEngineName[] = ENGINES.filter((name) => name !== "@mongodb-js/zstd");
