import { EncodingError } from "grpc-encoding";
import { trainDictionary } from "grpc-encoding/compressors/zstd-dict";
import { expect } from "vitest";
import { CCtx, CDict, DCtx, DDict } from "zstd-napi/binding.js";
import { quakeSamples, split } from "../../../bench/corpora.js";

export const quakes: { training: Buffer[]; unseen: Buffer[] } = split(quakeSamples());

/** A message that no dictionary here was trained on. */
export const message = quakes.unseen[0] as Buffer;

const trained = await trainDictionary(quakes.training.slice(0, 40), { maxBytes: 2048 });

/** A dictionary under any ID. Each ID has other content, so the wrong one decodes to wrong bytes. */
export function dictionaryWithId(id: number): Buffer {
  const bytes = Buffer.concat([trained, Buffer.alloc(1 + (id % 997), id)]);
  bytes.writeUInt32LE(id, 4);
  return bytes;
}

/** Compresses with libzstd itself. */
export function libzstdEncoder(dictionary: Uint8Array): (bytes: Uint8Array) => Buffer {
  const context = new CCtx();
  const digest = new CDict(dictionary, 3);
  return (bytes) => {
    const output = Buffer.alloc(2 * bytes.length + 64);
    return output.subarray(0, context.compressUsingCDict(output, bytes, digest));
  };
}

/** Decompresses up to 256 KiB with libzstd itself. */
export function libzstdDecode(frame: Uint8Array, dictionary: Uint8Array): Buffer {
  const output = Buffer.alloc(256 * 1024);
  return output.subarray(0, new DCtx().decompressUsingDDict(output, frame, new DDict(dictionary)));
}

/** The `EncodingError` that `action` throws. */
export function errorOf(action: () => unknown): EncodingError {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(EncodingError);
    return error as EncodingError;
  }
  throw new Error("Nothing was thrown");
}
