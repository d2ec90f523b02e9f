import type { CallMetadata, Dictionary } from "../contracts/compressor.js";
import type { WorkerRecipe } from "../contracts/worker-recipe.js";

/** What to do to some bytes, in a form that can cross to another thread. */
export type Operation =
  | { readonly kind: "convert" }
  | { readonly kind: "compress"; readonly options: unknown; readonly dictionary: Dictionary | undefined }
  | {
      readonly kind: "decompress";
      readonly maxBytes: number;
      readonly method: string;
      readonly metadata: ReturnType<CallMetadata["toJSON"]>;
      readonly dictionaries: readonly Dictionary[];
    };

/** Says whether a result is still wanted. An `AbortSignal` fits this interface, and calls use a cheaper object. */
export interface Cancellation {
  readonly aborted: boolean;
}

export const NEVER_CANCELLED: Cancellation = { aborted: false };

/** Threads that take work off the calling one. */
export interface Workers {
  /**
   * Applies `operation` to `bytes` with the plug-in that `recipe` builds. `bytes` must not change until the promise
   * settles. If the result is `undefined`, either at once or through the promise, the caller has to do the work itself.
   */
  run(
    recipe: WorkerRecipe,
    operation: Operation,
    bytes: Uint8Array,
    cancellation: Cancellation,
  ): Promise<Uint8Array | undefined> | undefined;
}
