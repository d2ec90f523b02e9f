import { AsyncResource } from "node:async_hooks";

/** The async context that is current now, with its `AsyncLocalStorage` stores, to run callbacks in later. */
export function captureContext(): AsyncResource {
  return new AsyncResource("GrpcEncodingCall");
}

/** `callback`, bound to the current context. `AsyncResource.bind` does the same at several times the cost. */
export function inCurrentContext(callback: () => void): () => void {
  const context = captureContext();
  return () => context.runInAsyncScope(callback);
}
