import type { CallMetadata } from "./compressor.js";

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
