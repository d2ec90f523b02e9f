import { followRetirements } from "../zstd/digests.js";
import { type Coder, type CoderSettings, createCoder } from "./coder.js";

/** Rebuilds `zstdDict` on a worker. It has no store: each task brings the dictionaries that its call may use. */
export default function zstdDictOnWorker(settings: CoderSettings): Coder {
  followRetirements();
  return createCoder(settings, () => undefined);
}
