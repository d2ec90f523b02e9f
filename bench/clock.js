import { existsSync, readFileSync } from "node:fs";

const SCHEDSTAT = "/proc/thread-self/schedstat";
const hasSchedstat = existsSync(SCHEDSTAT);

/**
 * How long this thread has been busy, in microseconds. On Linux that is its CPU time. Elsewhere it is the event loop's
 * active time, which also counts any wait for a core.
 */
export function busyMicros() {
  if (hasSchedstat) return Number.parseInt(readFileSync(SCHEDSTAT, "utf8"), 10) / 1000;
  return performance.eventLoopUtilization().active * 1000;
}

/** The CPU time of all threads of this process, in microseconds. */
export function cpuMicros() {
  const { user, system } = process.cpuUsage();
  return user + system;
}
