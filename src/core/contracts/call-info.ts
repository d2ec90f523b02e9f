import type { CallMetadata } from "./compressor.js";

/** Wraps plain entries as `CallMetadata`. Their keys must be in lower case, as `toJSON` gives them. */
export function metadataFrom(entries: ReturnType<CallMetadata["toJSON"]>): CallMetadata {
  return {
    get(key) {
      const name = key.toLowerCase();
      return (Object.hasOwn(entries, name) && entries[name]) || [];
    },
    toJSON: () => entries,
  };
}
