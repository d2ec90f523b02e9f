import { type Compressor, quote, type StreamHistory } from "../../src/plug-in.js";
import {
  type CompressorSettings,
  createCompressor,
  type Engine,
  type LevelOptions,
} from "../support/create-compressor.js";
import { KIB, type Levels } from "../support/levels.js";
import { checkInteger, mustBe } from "../support/options.js";
import { decompress } from "../zstd/decompress.js";
import type { ZstdEngineName } from "../zstd/engine.js";
import { MAX_WINDOW_SIZE, MIN_WINDOW_SIZE } from "../zstd/frames.js";
import { ZSTD_LEVELS } from "../zstd/levels.js";
import { loadStreamingEngine } from "../zstd/load-engine.js";
import { encoderKind } from "./context-kinds.js";
import { ContextPool } from "./context-pool.js";
import { FrameBudget } from "./frame-budget.js";
import { frameLimits } from "./frame-size.js";
import { walkFrames } from "./payload.js";
import { Reader, type ReaderConfig } from "./reader.js";
import { ReplayQueue } from "./replay-queue.js";
import { Writer } from "./writer.js";

export type { LevelOptions, ZstdEngineName };

declare module "../../src/plug-in.js" {
  interface CompressorOptions {
    "zstd-stream": LevelOptions;
  }
}

/** What `zstdStream` takes. */
export interface ZstdStreamSettings extends CompressorSettings {
  /** The library to run on. Default: the best one present that can stream. */
  readonly engine?: ZstdEngineName;
  /**
   * How far back a sent message may refer, from 1 KiB to 128 MiB, rounded down to a power of two. It is also the
   * largest window that is accepted from a peer, except that 1 MiB is always accepted. Default: 128 KiB.
   */
  readonly windowBytes?: number;
  /** The most memory that all streams together use for zstd contexts and saved payloads. Default: 256 MiB. */
  readonly maxMemoryBytes?: number;
}

/** What `zstdStream` gives. */
export interface ZstdStreamCompressor extends Compressor<LevelOptions> {
  /** The library that this compressor runs on. */
  readonly engine: ZstdEngineName;
  readonly history: StreamHistory<LevelOptions>;
  /** @internal The part of `maxMemoryBytes` that is in use. */
  memoryBytes(): number;
}

const DEFAULT_WINDOW_BYTES = 128 * KIB;
const DEFAULT_MAX_MEMORY_BYTES = 256 * KIB * KIB;
/** Every receiver accepts a window of this size. */
const ACCEPTED_WINDOW_BYTES = KIB * KIB;

const FORMAT = {
  id: "zstdStream",
  entry: "zstd-stream",
  name: "zstd-stream",
  extraSettings: ["engine", "windowBytes", "maxMemoryBytes"],
};

/** A message that goes to a worker ends the history, so messages stay on the calling thread longer than under `zstd`. */
const LEVELS: Levels = {
  ...ZSTD_LEVELS,
  offloadBytes(level) {
    if (level <= 4) return 128 * KIB;
    return level <= 8 ? 64 * KIB : 32 * KIB;
  },
};

/**
 * Creates the compressor for the `zstd-stream` encoding, under which later messages of a stream refer to earlier ones.
 * The levels are those of `zstd`. An attacker who can put text in one message can probe for a secret in another, so
 * send secrets with `uncompressed`. This function loads the engine, and throws if no engine can stream.
 *
 * @example
 * import { registerCompressor, useCompressor } from "grpc-encoding";
 * import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
 *
 * registerCompressor(zstdStream({ maxMemoryBytes: 64 * 1024 * 1024 }));
 * const callOptions = useCompressor("zstd-stream");
 */
export function zstdStream(settings?: ZstdStreamSettings): ZstdStreamCompressor {
  const { windowBytes, maxMemoryBytes } = checkSizes(settings);
  const { engine, streaming } = loadStreamingEngine(settings?.engine);
  const pool = new ContextPool(maxMemoryBytes);
  const windowLog = floorLog2(windowBytes);
  const limits = frameLimits(2 ** windowLog);
  const maxWindowBytes = Math.max(windowBytes, ACCEPTED_WINDOW_BYTES);

  /** libzstd gives a frame no wider a window than its content needs, so only a large message needs a cap. */
  function compressAlone(bytes: Uint8Array, level: number): Uint8Array {
    if (bytes.length <= ACCEPTED_WINDOW_BYTES) return engine.compress(bytes, level) as Uint8Array;
    return streaming.compress(bytes, level, floorLog2(maxWindowBytes));
  }

  const wholeFrames: Engine = {
    compress: compressAlone,
    decompress(bytes, maxBytes) {
      walkFrames(bytes, 0, maxWindowBytes);
      return decompress(engine, bytes, maxBytes);
    },
  };
  const compressor = createCompressor({ ...FORMAT, levels: LEVELS, engine: wholeFrames }, settings);
  const readerConfig: ReaderConfig = {
    name: compressor.name,
    engine,
    streaming,
    maxWindowBytes,
    limits,
    pool,
    budget: new FrameBudget(pool),
    replays: new ReplayQueue(),
  };

  const history: StreamHistory<LevelOptions> = {
    createWriter(options) {
      const level = compressor.resolve?.(options).options?.level ?? LEVELS.default;
      const kind = encoderKind(streaming, level, windowLog);
      return new Writer({ pool, kind, limits, compressAlone: (bytes) => compressAlone(bytes, level) });
    },
    createReader: (connection?: object) => new Reader(readerConfig, connection),
  };
  return { ...compressor, engine: engine.name, history, memoryBytes: () => pool.bytes };
}

function checkSizes(settings: ZstdStreamSettings | undefined): { windowBytes: number; maxMemoryBytes: number } {
  const { windowBytes = DEFAULT_WINDOW_BYTES, maxMemoryBytes = DEFAULT_MAX_MEMORY_BYTES } = settings ?? {};
  checkInteger("zstdStream()", "windowBytes", windowBytes, MIN_WINDOW_SIZE, MAX_WINDOW_SIZE);
  if (!(typeof maxMemoryBytes === "number" && maxMemoryBytes >= 0)) {
    const given = `the ${typeof maxMemoryBytes} ${quote(maxMemoryBytes)}`;
    throw mustBe("zstdStream()", "maxMemoryBytes", "a number from 0 up", given);
  }
  return { windowBytes, maxMemoryBytes };
}

function floorLog2(size: number): number {
  return 31 - Math.clz32(size);
}
