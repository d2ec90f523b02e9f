import type { ZstdStreamCompressor } from "grpc-encoding/compressors/zstd-stream";
import { onTestFinished, vi } from "vitest";
import { quakeSamples } from "../../../bench/corpora.js";
import { assertBytes, MIB } from "../samples.js";
import { libzstdWriter } from "./libzstd.js";

export const quakes: Buffer[] = quakeSamples();
export const [quake] = quakes as [Buffer];

/** A reader that is called as the pipeline calls it. */
export function openReader(compressor: ZstdStreamCompressor, connection?: object) {
  const reader = compressor.history.createReader(connection);
  return {
    read: (payload: Uint8Array, maxBytes = 4 * MIB) =>
      reader.read(payload, maxBytes, (bytes) => compressor.decompress(bytes, maxBytes)) as Uint8Array,
    close: () => reader.close(),
  };
}

/** A stream from a sender that never ends its frame, as in release 0.1.0. `send` checks that a message arrives. */
export function endlessStream(compressor: ZstdStreamCompressor, connection?: object) {
  const [writer, reader] = [libzstdWriter(), openReader(compressor, connection)];
  const send = async (message: Uint8Array) => assertBytes(await reader.read(writer.write(message)), message);
  return { ...writer, ...reader, send };
}

/** The payloads of `messages` in one frame that is left open. */
export function openFrameOf(messages: readonly Uint8Array[]): Buffer[] {
  const writer = libzstdWriter();
  return messages.map((message) => writer.write(message));
}

export function openWriter(compressor: ZstdStreamCompressor, level?: number) {
  return compressor.history.createWriter({ level });
}

/** Stops the clock and the timers until the test ends. */
export function useFakeTime(): void {
  vi.useFakeTimers({ toFake: ["setTimeout", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
}
