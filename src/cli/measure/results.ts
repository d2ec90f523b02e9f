import { messageOf } from "../../../common/error-text.js";
import { brotli } from "../../../compressors/brotli/index.js";
import { deflate } from "../../../compressors/deflate/index.js";
import { gzip } from "../../../compressors/gzip/index.js";
import { snappy } from "../../../compressors/snappy/index.js";
import { zstd } from "../../../compressors/zstd/index.js";
import { loadDictionaryEngine } from "../../../compressors/zstd/tooling.js";
import { zstdStream } from "../../../compressors/zstd-stream/index.js";
import { type Compressor, IDENTITY } from "../../core/contracts/compressor.js";
import { isEncodingError } from "../../core/contracts/errors.js";
import { remark, showProgress } from "../output/terminal.js";
import { type Records, tooFew, type Workload } from "../records/workloads.js";
import { compressorWith, trainOn } from "./dictionary.js";
import { compressAll, type Times, timeCodec, timeCompressor } from "./measure.js";
import { measureStream } from "./stream.js";

/** One row of a comparison. Its times are those of the codec and the compressor together. */
export interface Result extends Times {
  readonly codec: string;
  readonly compressor: string;
  /** `null` for `identity`. */
  readonly level: number | null;
  readonly bytesPerMessage: number;
  /** Against the same codec with no compressor. */
  readonly ratio: number;
}

interface Format {
  readonly name: string;
  readonly levels: readonly number[];
  create(settings: { level: number }): Compressor;
}

interface Candidate {
  readonly compressor: Compressor;
  readonly level: number;
}

/** Its rows hold only for streams. */
export const STREAM_COMPRESSOR = "zstd-stream";

/** A fast level, the default and a strong one. The strongest of zstd and brotli are too slow for RPC. */
const ZSTD_LEVELS = [1, 3, 9];
const FORMATS: readonly Format[] = [
  { name: "gzip", create: gzip, levels: [1, 6, 9] },
  { name: "deflate", create: deflate, levels: [1, 6, 9] },
  { name: "snappy", create: snappy, levels: [1] },
  { name: "br", create: brotli, levels: [1, 4, 6] },
  { name: "zstd", create: zstd, levels: ZSTD_LEVELS },
  { name: STREAM_COMPRESSOR, create: zstdStream, levels: ZSTD_LEVELS },
];

/** Gives a dictionary for each workload. */
type Trainer = (workloads: Records["workloads"]) => Promise<Uint8Array[]>;

/** Reports that a compressor has no rows, and gives no candidates. */
type LeaveOut = (name: string, reason: unknown) => never[];

/**
 * Measures every pair of codec and compressor that can run here. It says on standard error which cannot, unless
 * `remarked` shows that an earlier comparison said the same.
 */
export async function measureAll(records: Records, remarked: Set<string>, train: Trainer = trainOn): Promise<Result[]> {
  const { workloads } = records;
  const leaveOut: LeaveOut = (name, reason) => {
    const text = `Left out ${name}: ${isEncodingError(reason) ? reason.details : messageOf(reason)}`;
    if (!remarked.has(text)) remark(text);
    remarked.add(text);
    return [];
  };
  function candidatesOf({ name, create, levels }: Format): Candidate[] {
    try {
      return levels.map((level) => ({ compressor: create({ level }), level }));
    } catch (error) {
      return leaveOut(name, error);
    }
  }
  const common = FORMATS.flatMap(candidatesOf);
  // Training ends before any timing starts, since it would take the processor from it.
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
): Promise<Candidate[][]> {
  if (workloads[0].training.length === 0) return leaveOut("zstd-dict", tooFew(sample));
  try {
    loadDictionaryEngine();
  } catch (error) {
    return leaveOut("zstd-dict", error);
  }
  const dictionaries = await train(workloads);
  return dictionaries.map((bytes) => ZSTD_LEVELS.map((level) => ({ compressor: compressorWith(bytes, level), level })));
}

async function* measureWorkload(workload: Workload, candidates: readonly Candidate[]): AsyncGenerator<Result> {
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
