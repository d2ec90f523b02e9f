/** What waits on each signal. It all shares one listener, since Node warns of a leak at the eleventh. */
const waiting = new WeakMap<AbortSignal, Set<(reason: unknown) => void>>();

/** Settles as `work` does, or rejects with the signal's reason as soon as it is aborted. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    if (signal.aborted) reject(signal.reason);
    const rejects = waiting.get(signal) ?? new Set();
    waiting.set(signal, rejects.add(reject));
    signal.addEventListener("abort", rejectAll);
    work.then(resolve, reject).finally(() => {
      rejects.delete(reject);
      if (rejects.size === 0) signal.removeEventListener("abort", rejectAll);
    });
  });
}

function rejectAll(this: AbortSignal): void {
  for (const reject of waiting.get(this) ?? []) reject(this.reason);
}
