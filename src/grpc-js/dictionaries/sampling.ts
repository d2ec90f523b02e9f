import type { SampledCall, Sampler } from "../../core/contracts/sampler.js";

type Tap = (bytes: Uint8Array) => void;

/**
 * Connects one direction of a call to `sampler`. The sampler is first asked at the first message, by which time
 * interceptors have seen the call.
 */
export function tapFor(sampler: Sampler | undefined, describe: () => SampledCall | undefined): Tap | undefined {
  if (!sampler) return undefined;
  let tap: Tap | undefined;
  let hasAsked = false;
  return (bytes) => {
    if (!hasAsked) {
      hasAsked = true;
      const call = describe();
      tap = call && sampler.tap(call);
    }
    tap?.(bytes);
  };
}
