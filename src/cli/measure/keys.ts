// Measures the keys of a sampler's folder, each with the dictionary that `update` would train for it.
import type { SampledKey } from "../input/sampled.js";
import { type Records, sampledRecords } from "../records/workloads.js";
import { type Candidate, headerBytesFor, pays, trainCandidate } from "./payoff.js";
import { measureAll, type Result } from "./results.js";

export interface MeasuredKey {
  readonly key: SampledKey;
  readonly records: Records;
  /** The row of `identity` comes first. */
  readonly results: readonly Result[];
  /** The dictionary that was trained for the key, if it saves too little for `update` to add it. */
  readonly declined: Candidate | undefined;
}

export async function measureKeys(
  keys: readonly SampledKey[],
  headerBytes: number | undefined,
): Promise<MeasuredKey[]> {
  const measured: MeasuredKey[] = [];
  const reported = new Set<string>();
  for (const key of keys) {
    const records = sampledRecords(key);
    let declined: Candidate | undefined;
    const results = await measureAll(records, reported, async ([workload]) => {
      const candidate = await trainCandidate(workload, { headerBytes: headerBytesFor(key, headerBytes) });
      if (!pays(candidate)) declined = candidate;
      return [candidate.bytes];
    });
    measured.push({ key, records, results, declined });
  }
  return measured;
}
