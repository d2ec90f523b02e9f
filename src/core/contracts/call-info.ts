import type { CallInfo, CallMetadata } from "./compressor.js";

/** Metadata over plain entries with lower-case keys, such as `toJSON` gives. */
export function metadataFrom(entries: ReturnType<CallMetadata["toJSON"]>): CallMetadata {
  return {
    get(key) {
      const name = key.toLowerCase();
      return (Object.hasOwn(entries, name) && entries[name]) || [];
    },
    toJSON: () => entries,
  };
}

/** Stands for the call when a message belongs to none. */
export const NO_CALL: CallInfo = { method: "", metadata: metadataFrom({}) };
