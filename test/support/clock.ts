import { onTestFinished, vi } from "vitest";

/** Moves `Date` on, and stops it there until the test ends. Timers go on running. */
export function moveClock(seconds) {
  const now = Date.now() + seconds * 1000;
  vi.useFakeTimers({ toFake: ["Date"] }).setSystemTime(now);
  onTestFinished(() => vi.useRealTimers());
}
