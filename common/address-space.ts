import { readFileSync } from "node:fs";
import type { ResourceLimits } from "node:worker_threads";

/** V8 reserves 512 MiB for each thread's machine code by default, of which a worker of ours uses a few. */
const WORKER_LIMITS: ResourceLimits = { codeRangeSizeMb: 32 };

/**
 * The address space that must be free before a worker starts. It covers the worker's heap, stack and malloc arena, and
 * leaves room for the application to grow.
 */
const NEEDED_BYTES = 768 * 1024 * 1024;

/**
 * The resource limits to start a worker with. Throws if the process has too little address space left for one, as under
 * `ulimit -v`, since V8 aborts the whole process when it cannot reserve memory for a thread.
 */
export function workerLimits(): ResourceLimits {
  const free = freeAddressSpace();
  if (free >= NEEDED_BYTES) return WORKER_LIMITS;
  throw new Error(`the process's address-space limit leaves only ${Math.floor(free / 2 ** 20)} MiB free`);
}

/** Only Linux enforces such a limit: https://man7.org/linux/man-pages/man2/getrlimit.2.html */
function freeAddressSpace(): number {
  try {
    const limit = /^Max address space +(\d+)/m.exec(readFileSync("/proc/self/limits", "latin1"))?.[1];
    const usedKiB = limit && /^VmSize:\s+(\d+)/m.exec(readFileSync("/proc/self/status", "latin1"))?.[1];
    return usedKiB ? Number(limit) - Number(usedKiB) * 1024 : Number.POSITIVE_INFINITY;
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}
