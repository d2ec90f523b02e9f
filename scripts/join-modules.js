/**
 * Joins the modules that every program loads at its start into a few files in dist/joined/, since Node takes about half
 * a millisecond to find and link each file. Each module stays at its own path too, as a re-export, so all the rest of
 * dist/ is as tsc wrote it.
 */

import { readdirSync, rmSync } from "node:fs";
import { join, posix, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { rolldown } from "rolldown";

const DIST = fileURLToPath(new URL("../dist", import.meta.url));

const ENTRIES = ["src/index.js", "src/grpc-js/index.js", "src/register/index.js", "compressors/deflate/zlib-engine.js"];

/** In alphabetical order, zstd comes before the compressors that build on it. */
const OTHER_COMPRESSORS = readdirSync(join(DIST, "compressors"))
  .filter((name) => !/^(gzip|deflate|support)$|\./.test(name))
  .sort();

/** Each file takes the modules that match, and whatever those import that no file before it has taken. */
const FILES = {
  // Plug-ins need no more than this, which must also run in a browser.
  "plug-in":
    /^(src\/plug-in|common\/(?!worker-|address-|file-)|codecs\/|compressors\/support\/(create|buffers|corrupt|crc))/,
  // Browsers take fflate in place of this.
  "zlib-engine": /^compressors\/deflate\/zlib-engine/,
  gzip: /^compressors\/(gzip|deflate)\//,
  core: /^src\/(core\/|portable-exports|globals\/unknown-options)/,
  pool: /^src\/globals\//,
  adapter: /^src\/grpc-js\/(client\/transformer|client\/settings|server\/attach)/,
  // The preload must not load grpc-js, so the modules that import it have a file of their own.
  "grpc-js": /^src\/grpc-js\/(client\/client-options|server\/create-server|call-controls|internals\/writable-types)/,
  "load-addon": /^compressors\/support\//,
  ...Object.fromEntries(OTHER_COMPRESSORS.map((name) => [name, new RegExp(`^compressors/${name}/`)])),
  // A bundled worker reads this list, and must not get the preload with it.
  "built-in": /^compressors\/built-in/,
  register: /^src\/(grpc-js\/preload|register\/(?!index))/,
};

/** This module finds the worker's script from its own URL. */
const STAYS = /\/start-worker\.js$/;

const pathOf = (id) => posix.join(...relative(DIST, id).split(/[\\/]/));

async function build(paths, write) {
  const bundle = await rolldown({
    cwd: DIST,
    input: Object.fromEntries(paths.map((path) => [path.replace(/\.js$/, ""), join(DIST, path)])),
    external: (specifier) => STAYS.test(specifier) || /^(?![./]|\w:[\\/])/.test(specifier),
    makeAbsoluteExternalsRelative: true,
    platform: "neutral",
    treeshake: false,
    preserveEntrySignatures: "strict",
  });
  const groups = Object.entries(FILES).map(([name, pattern]) => ({ name, test: (id) => pattern.test(pathOf(id)) }));
  const options = {
    dir: DIST,
    chunkFileNames: "joined/[name].js",
    minifyInternalExports: false,
    codeSplitting: { groups },
  };
  return (await bundle[write ? "write" : "generate"](options)).output;
}

rmSync(join(DIST, "joined"), { recursive: true, force: true });
const modules = (await build(ENTRIES, false)).flatMap(({ moduleIds }) => moduleIds.map(pathOf));
await build(modules, true);
