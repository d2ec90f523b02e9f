/**
 * Names that exist only in code that webpack has bundled. webpack replaces `import.meta.url` with a path on the machine
 * that builds, and `createRequire` with its own loader. It leaves out the branch of a `?:` that
 * `typeof __webpack_require__` rules out, so that is where those two belong.
 */
declare const __webpack_require__: unknown;

/** The `require` of the bundle's own file. */
declare const __non_webpack_require__: NodeJS.Require;
