/** Runs callbacks later as grpc-js would: in their own async context, with their throws uncaught, under any clock. */

import { AsyncResource } from "node:async_hooks";
import { scheduler } from "node:timers/promises";

/** The async context that is current now, with its `AsyncLocalStorage` stores, to run callbacks in later. */
export function captureContext(): AsyncResource {
  return new AsyncResource("GrpcEncodingCall");
}

/**
 * Binds `callback` to the current context, which `AsyncResource.bind` does at several times the cost. What the callback
 * throws becomes an uncaught exception, and does not interrupt its caller.
 */
export function detached(callback: () => void): () => void {
  const context = captureContext();
  return () => {
    try {
      context.runInAsyncScope(callback);
    } catch (error) {
      process.nextTick(() => {
        throw error;
      });
    }
  };
}

/**
 * Resolves in the next turn of the event loop. grpc-js needs no `setImmediate` for a call that succeeds, and the fake
 * timers of a user's tests replace that function even in `node:timers`. They leave the scheduler alone.
 */
export function nextTurn(): Promise<void> {
  return scheduler.yield();
}

/** Does what `setImmediate` does, through `nextTurn`. */
export function afterTurn(callback: () => void): void {
  void nextTurn().then(() => process.nextTick(callback));
}
