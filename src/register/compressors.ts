import { messageOf, quote } from "../../common/error-text.js";
import { BUILT_IN_COMPRESSORS, builtInCompressor } from "../../compressors/built-in.js";
import { IDENTITY } from "../core/contracts/compressor.js";
import { parseList } from "../core/wire/header-list.js";
import { getCompressor, registerCompressor } from "../globals/registry.js";
import { warnOnce } from "../globals/warnings.js";

const DEFAULT_NAMES = ["zstd", "gzip"];

/**
 * Registers the compressors that the text of `GRPC_ENCODING` names, and returns the names that clients can use, best
 * first. Returns `undefined` if the text turns the preload off, and throws if it holds an unknown name.
 */
export function registerNamed(text: string | undefined): string[] | undefined {
  const given = parseList(text?.replace(/\s+/g, ","));
  const names = (given?.length ? given : DEFAULT_NAMES).map(wireNameOf);
  return names.length === 1 && names[0] === IDENTITY ? undefined : names.filter(tryRegister);
}

/** A compressor can also be called by the name of its entry point, such as `brotli` for `br`. */
function wireNameOf(word: string): string {
  if (word === IDENTITY) return word;
  const found = BUILT_IN_COMPRESSORS.find(({ name, folder }) => word === name || word === folder);
  if (found) return found.name;
  // The error lists the zstd encodings first, because they are the usual choice.
  const names = BUILT_IN_COMPRESSORS.map(({ name }) => name);
  const known = [...new Set([...names.filter((name) => name.startsWith("zstd")), ...names, IDENTITY])].join(", ");
  throw new RangeError(`GRPC_ENCODING names the unknown compressor ${quote(word)}; the known ones are ${known}`);
}

/** Returns whether calls can use the compressor. If the program has registered it already, its settings are kept. */
function tryRegister(name: string): boolean {
  try {
    if (name !== IDENTITY && !getCompressor(name)) registerCompressor(builtInCompressor(name).create());
    return true;
  } catch (error) {
    warnOnce("GRPC_ENCODING_PRELOAD", `calls go without ${name}, which cannot be used: ${messageOf(error)}`);
    return false;
  }
}
