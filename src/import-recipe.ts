/** Imports the module that a worker's recipe names, whether or not the worker's script has been bundled. */

import type { Importer } from "./pool/serve.js";

const COMPRESSOR_SPECIFIER = /^grpc-encoding\/compressors\/([\w-]+)(\/worker)?$/;

const OWN_PATH = "/src/import-recipe.js";
const ownUrl = typeof __webpack_require__ === "function" ? undefined : import.meta.url;
/** The URL of the package's build. A bundle has none. */
const buildUrl = ownUrl?.endsWith(OWN_PATH) ? ownUrl.slice(0, -OWN_PATH.length) : undefined;

export const importRecipe: Importer = async (specifier) => {
  // This import and that of the list are spelled out, so that a bundler includes their modules.
  if (specifier === "grpc-encoding/codecs/json/worker") return import("../codecs/json/worker.js");
  const [, folder, worker] = COMPRESSOR_SPECIFIER.exec(specifier) ?? [];
  if (!folder) return import(/* webpackIgnore: true */ specifier);

  // The list loads every compressor, so a worker that can reach the package's files imports only the one that it needs.
  if (buildUrl) return import(/* webpackIgnore: true */ `${buildUrl}/compressors/${folder}${worker ?? "/index"}.js`);
  const { BUILT_IN_COMPRESSORS } = await import("../compressors/built-in.js");
  const found = BUILT_IN_COMPRESSORS.find((compressor) => compressor.folder === folder);
  if (!found) return import(/* webpackIgnore: true */ specifier);
  return worker ? { default: found.createOnWorker } : { [found.exportName]: found.create };
};
