import { createRequire } from "node:module";

/** Loads an optional native package now. Bundlers cannot see the name, so it is looked up beside their output. */
export function loadAddon<Exports>(specifier: string): Exports {
  return typeof __webpack_require__ === "function"
    ? __non_webpack_require__(specifier)
    : // A CommonJS bundle has no import.meta.url.
      createRequire(import.meta.url ?? __filename)(specifier);
}
