import { messageOf, quote } from "../../common/error-text.js";
import { brotli } from "../../compressors/brotli/index.js";
import { deflate } from "../../compressors/deflate/index.js";
import { gzip } from "../../compressors/gzip/index.js";
import { snappy } from "../../compressors/snappy/index.js";
import { zstd } from "../../compressors/zstd/index.js";
import { zstdDict } from "../../compressors/zstd-dict/zstd-dict.js";
import { zstdStream } from "../../compressors/zstd-stream/index.js";
import { type Compressor, IDENTITY } from "../core/contracts/compressor.js";
import { parseList } from "../core/wire/header-list.js";
import { getCompressor, registerCompressor } from "../globals/registry.js";
import { warnOnce } from "../globals/warnings.js";

/** The built-in compressors, by their names on the wire. */
const BUILT_IN = new Map<string, () => Compressor>([
  ["zstd", zstd],
  ["zstd-stream", zstdStream],
  ["zstd-dict", zstdDict],
  ["gzip", gzip],
  ["deflate", deflate],
  ["snappy", snappy],
  ["br", brotli],
]);

const DEFAULT_NAMES = ["zstd", "gzip"];

/**
 * Registers the compressors that the text of `GRPC_ENCODING` names, and returns the names that clients can use, best
 * first. Gives nothing if the text turns the preload off, and throws for a name that is unknown.
 */
export function registerNamed(text: string | undefined): string[] | undefined {
  const given = parseList(text?.replace(/\s+/g, ","))?.map((name) => (name === "brotli" ? "br" : name));
  const names = given?.length ? given : DEFAULT_NAMES;
  const unknown = names.find((name) => name !== IDENTITY && !BUILT_IN.has(name));
  if (unknown !== undefined) {
    const known = [...BUILT_IN.keys(), IDENTITY].join(", ");
    throw new RangeError(`GRPC_ENCODING names the unknown compressor ${quote(unknown)}; the known ones are ${known}`);
  }
  return names.length === 1 && names[0] === IDENTITY ? undefined : names.filter(isAvailable);
}

/** A compressor that the program has registered already is kept, with its settings. */
function isAvailable(name: string): boolean {
  const create = BUILT_IN.get(name);
  try {
    if (create && !getCompressor(name)) registerCompressor(create());
    return true;
  } catch (error) {
    warnOnce("GRPC_ENCODING_PRELOAD", `calls go without ${name}, which cannot be used: ${messageOf(error)}`);
    return false;
  }
}
