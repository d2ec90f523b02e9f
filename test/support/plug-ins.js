/** A third party's compressor that runs on the workers, and misbehaves when a message tells it to. */

import { isMainThread, threadId } from "node:worker_threads";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { EncodingError } from "grpc-encoding";

export const Counter = { MAIN: 0, WORKER: 1, WORKER_DECOMPRESS: 2, DEATHS: 3, RUNNING: 4, OVERLAPS: 5 };

/** Payloads start with the ID of the thread that made them, which is 0 for the main one. */
export function probe(settings = {}) {
  const { name = "probe", offloadBytes = 1024, counters = new Int32Array(new SharedArrayBuffer(32)) } = settings;
  return {
    name,
    counters,
    worker: { module: import.meta.url, export: "probe", settings: { name, counters } },
    resolve: (options) => ({ options, key: options?.key ?? "", offloadBytes }),
    compress(bytes) {
      Atomics.add(counters, isMainThread ? Counter.MAIN : Counter.WORKER, 1);
      if (Atomics.add(counters, Counter.RUNNING, 1) > 0) Atomics.add(counters, Counter.OVERLAPS, 1);
      try {
        const obeyed = obey(Buffer.from(bytes.subarray(0, 64)).toString("latin1"), counters);
        return obeyed ?? Buffer.concat([Buffer.of(Math.min(threadId, 255)), deflateRawSync(bytes)]);
      } finally {
        Atomics.sub(counters, Counter.RUNNING, 1);
      }
    },
    decompress(bytes, maxBytes) {
      if (!isMainThread) Atomics.add(counters, Counter.WORKER_DECOMPRESS, 1);
      try {
        return inflateRawSync(bytes.subarray(1), { maxOutputLength: Math.min(maxBytes, 2 ** 31) });
      } catch (error) {
        throw error.code === "ERR_BUFFER_TOO_LARGE" ? new EncodingError(8, "too large for the probe") : error;
      }
    },
  };
}

function obey(command, counters) {
  const millis = /sleep (\d+)/.exec(command)?.[1];
  if (millis) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Number(millis));
  if (command.includes("throw")) throw new Error("told to throw");
  if (command.includes("reject")) return Promise.reject(new Error("told to reject"));
  if (command.includes("refuse")) throw new EncodingError(7, "told to refuse", { cause: new Error("a secret") });
  if (isMainThread) return undefined;
  if (command.includes("exit always")) process.exit(3);
  if (command.includes("exit once") && Atomics.add(counters, Counter.DEATHS, 1) === 0) process.exit(3);
  if (command.includes("crash later")) return new Promise(() => setImmediate(crash));
  return undefined;
}

function crash() {
  throw new Error("told to crash");
}
