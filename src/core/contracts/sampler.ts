import type { CallInfo, DictionaryKey } from "./compressor.js";

/** One direction of one call, as a sampler is shown it. */
export interface SampledCall extends CallInfo {
  readonly direction: "request" | "response";
  /** The codec's name, in lower case. */
  readonly codec: string;
}

/** Collects the messages of clients and servers. `MessageSampler` is one. */
export interface Sampler {
  /**
   * Is called at the first message of each direction of a call. The function that it returns is given each message as
   * the codec's bytes, and must copy the bytes that it keeps. Neither function may throw.
   */
  tap(call: SampledCall): ((bytes: Uint8Array) => void) | undefined;
  /** The key that a call is sampled under, or nothing if it is skipped. A server uses the dictionaries of that key. */
  keyOf?(call: SampledCall): DictionaryKey | undefined;
}

/** The category of the messages that a user has given no key, such as `/usgs.Quakes/Get request proto`. */
export function defaultCategory({
  method,
  direction,
  codec,
}: Pick<SampledCall, "method" | "direction" | "codec">): string {
  return `${method} ${direction} ${codec}`;
}
