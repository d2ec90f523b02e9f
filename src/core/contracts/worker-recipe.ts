/**
 * How a worker thread rebuilds part of a plug-in: it imports `module` and calls one of its exports with `settings`.
 * Each worker does so once per recipe object, so keep the object and hand out the same one.
 */
export interface WorkerRecipe {
  /** A module URL, such as `import.meta.url`. */
  readonly module: string | URL;
  /** The name of the export to call. Default: `"default"`. */
  readonly export?: string;
  /** The export's argument, which must survive `structuredClone`. */
  readonly settings?: unknown;
}
