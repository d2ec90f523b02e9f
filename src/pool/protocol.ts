/**
 * The messages between a pool and its workers. The bytes of all tasks in a message are packed into one buffer, which is
 * transferred.
 */

import type { Operation } from "../core/runtime/workers.js";

/** A `WorkerRecipe` in a form that can be cloned. Its module is a string, since a `URL` cannot be cloned. */
export interface PostedRecipe {
  readonly id: number;
  readonly module: string;
  readonly export: string;
  readonly settings: unknown;
}

export interface PostedTask {
  readonly recipeId: number;
  readonly operation: Operation;
  readonly length: number;
}

export interface Request {
  /** Whether to drop all earlier recipes first. */
  readonly forget: boolean;
  /** The recipes that the worker has not been given before. */
  readonly recipes: readonly PostedRecipe[];
  readonly tasks: readonly PostedTask[];
  readonly bytes: Uint8Array;
}

/** The length of a task's output, or why there is none. */
export type Outcome =
  | number
  | { readonly kind: "unloadable"; readonly message: string }
  | { readonly kind: "threw"; readonly message: string }
  | { readonly kind: "refused"; readonly code: number; readonly details: string; readonly cause: string | undefined };

/** A worker answers each request in order. The first request has no tasks, and its answer says that the worker has started. */
export interface Reply {
  readonly outcomes: readonly Outcome[];
  readonly bytes: Uint8Array;
}

/** Copies `parts` into a buffer of their own, since transferring a caller's or a pooled one would detach it. */
export function pack(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const packed = Buffer.allocUnsafeSlow(parts.reduce((size, part) => size + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    packed.set(part, offset);
    offset += part.length;
  }
  return packed;
}

/** Returns a function that gives the next `length` bytes of a packed buffer. */
export function unpack(packed: Uint8Array): (length: number) => Uint8Array {
  let offset = packed.byteOffset;
  return (length) => {
    offset += length;
    return Buffer.from(packed.buffer, offset - length, length);
  };
}
