import type { Streaming } from "../zstd/engine.js";
import { MIN_WINDOW_SIZE } from "../zstd/frames.js";
import { decoderBytes, encoderBytes } from "../zstd/memory.js";
import type { ContextKind } from "./context-pool.js";

/** Fields of records repeat in short runs. On the quakes this saves 2% over libzstd's choice of 5. */
const MIN_MATCH = 4;
/** A hash entry and a chain entry take 4 bytes each, and some levels add a tag of 1. */
const BYTES_PER_TABLE_ENTRY = 9;

/** The context of a writer. libzstd would size its tables for an endless stream, so they follow the window instead. */
export function encoderKind(streaming: Streaming, level: number, windowLog: number): ContextKind {
  const tableLog = windowLog - 2;
  const parameters = { level, windowLog, hashLog: tableLog, chainLog: tableLog, minMatch: MIN_MATCH };
  return {
    key: `encoder ${level} ${windowLog}`,
    role: "encoder",
    bytes: encoderBytes(level, 2 ** windowLog, BYTES_PER_TABLE_ENTRY * 2 ** tableLog),
    create: () => streaming.createEncoder(parameters),
  };
}

/** The context of a reader whose peer has opened a frame with this window. Sizes are rounded up, so kinds are few. */
export function decoderKind(streaming: Streaming, windowSize: number): ContextKind {
  const windowLog = Math.ceil(Math.log2(Math.max(windowSize, MIN_WINDOW_SIZE)));
  return {
    key: `decoder ${windowLog}`,
    role: "decoder",
    bytes: decoderBytes(2 ** windowLog),
    create: streaming.createDecoder,
  };
}
