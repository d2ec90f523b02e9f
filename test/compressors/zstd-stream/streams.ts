import type { ZstdStreamCompressor } from "grpc-encoding/compressors/zstd-stream";
import { onTestFinished, vi } from "vitest";
import { quakeSamples } from "../../../bench/corpora.js";
import { MIB } from "../samples.js";

export const quakes: Buffer[] = quakeSamples();
export const [quake] = quakes as [Buffer];

/** A reader that is called as the pipeline calls it. */
export function openReader(compressor: ZstdStreamCompressor) {
  const reader = compressor.history.createReader();
  return {
    read: (payload: Uint8Array, maxBytes = 4 * MIB) =>
      reader.read(payload, maxBytes, (bytes) => compressor.decompress(bytes, maxBytes)) as Uint8Array,
    close: () => reader.close(),
  };
}

export function openWriter(compressor: ZstdStreamCompressor, level?: number) {
  return compressor.history.createWriter({ level });
}

/** Stops the clock and the timers until the test ends. */
export function useFakeTime(): void {
  vi.useFakeTimers({ toFake: ["setTimeout", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
}
