import { messageOf } from "../../../common/error-text.js";
import { BUILT_IN_COMPRESSORS, type BuiltInCompressor, builtInCompressor } from "../../../compressors/built-in.js";
import { loadDictionaryEngine } from "../../../compressors/zstd/tooling.js";
import { type Compressor, IDENTITY } from "../../core/contracts/compressor.js";
import { isEncodingError } from "../../core/contracts/errors.js";
import { remark, showProgress } from "../output/terminal.js";
import { describeTooFew, type Records, type Workload } from "../records/workloads.js";
import { compressorWith, trainOn } from "./dictionary.js";
import { compressAll, type Times, timeCodec, timeCompressor } from "./measure.js";
import { measureStream } from "./stream.js";

/** One row of a comparison. Its times are those of the codec and the compressor together. */
export interface Result extends Times {
  readonly codec: string;
  readonly compressor: string;
  /** The level is `null` for `identity`. */
  readonly level: number | null;
  readonly bytesPerMessage: number;
  /** The compression ratio, relative to the same codec with no compressor. */
  readonly ratio: number;
}

interface CompressorAtLevel {
  readonly compressor: Compressor;
  readonly level: number;
}

/** The results of this compressor apply only to streaming calls. */
export const STREAM_COMPRESSOR = "zstd-stream";

/** Gives a dictionary for each workload. */
type Trainer = (workloads: Records["workloads"]) => Promise<Uint8Array[]>;

/** Reports that a compressor has no rows, and gives no candidates. */
type LeaveOut = (name: string, reason: unknown) => never[];

/**
 * Measures every pair of codec and compressor that can run here. A compressor that cannot run is reported on standard
 * error, unless `reported` shows that an earlier comparison has done so.
 */
export async function measureAll(records: Records, reported: Set<string>, train: Trainer = trainOn): Promise<Result[]> {
  const { workloads } = records;
  const leaveOut: LeaveOut = (name, reason) => {
    const text = `Left out ${name}: ${isEncodingError(reason) ? reason.details : messageOf(reason)}`;
    if (!reported.has(text)) remark(text);
    reported.add(text);
    return [];
  };
  function candidatesOf({ name, create, comparedLevels }: BuiltInCompressor): CompressorAtLevel[] {
    try {
      return comparedLevels.map((level) => ({ compressor: create({ level }), level }));
    } catch (error) {
      return leaveOut(name, error);
    }
  }
  const common = BUILT_IN_COMPRESSORS.filter(({ name }) => name !== "zstd-dict").flatMap(candidatesOf);
  // Training ends before any timing starts, because the two would compete for the processor.
  const trained = await dictionaryCandidates(records, train, leaveOut);
  const results: Result[] = [];
  for (const [index, workload] of workloads.entries()) {
    const candidates = [...common, ...(trained[index] ?? [])];
    const rows = candidates.length + 1;
    for await (const result of measureWorkload(workload, candidates)) {
      showProgress("Measuring", results.push(result) / (rows * workloads.length));
    }
  }
  return results;
}

async function dictionaryCandidates(
  { workloads, sample }: Records,
  train: Trainer,
  leaveOut: LeaveOut,
): Promise<CompressorAtLevel[][]> {
  if (workloads[0].training.length === 0) return leaveOut("zstd-dict", describeTooFew(sample));
  try {
    loadDictionaryEngine();
  } catch (error) {
    return leaveOut("zstd-dict", error);
  }
  const dictionaries = await train(workloads);
  const { comparedLevels } = builtInCompressor("zstd-dict");
  return dictionaries.map((bytes) =>
    comparedLevels.map((level) => ({ compressor: compressorWith(bytes, level), level })),
  );
}

async function* measureWorkload(workload: Workload, candidates: readonly CompressorAtLevel[]): AsyncGenerator<Result> {
  const { heldOut } = workload;
  const codec = workload.codec.name;
  const base = await timeCodec(workload);
  const { bytesPerMessage } = await compressAll(heldOut);
  yield { codec, compressor: IDENTITY, level: null, bytesPerMessage, ratio: 1, ...base };
  for (const { compressor, level } of candidates) {
    const own = await measureCompressor(compressor, heldOut);
    const encodeMicros = base.encodeMicros + own.encodeMicros;
    const decodeMicros = base.decodeMicros + own.decodeMicros;
    yield { codec, compressor: compressor.name, level, ...own, encodeMicros, decodeMicros };
  }
}

async function measureCompressor(
  compressor: Compressor,
  messages: readonly Uint8Array[],
): Promise<Omit<Result, "codec" | "compressor" | "level">> {
  if (compressor.history) return measureStream(compressor, compressor.history, messages);
  const { payloads, ...sizes } = await compressAll(messages, compressor);
  return { ...sizes, ...(await timeCompressor(compressor, messages, payloads)) };
}
