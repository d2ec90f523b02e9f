/** Runs an application's hook that grants access. Only `true` grants it: any other answer, or an exception, refuses. */
export function failClosed(decide: () => unknown): boolean {
  try {
    const verdict = decide();
    // A peer must not be able to end the process through an asynchronous hook that rejects.
    if (verdict instanceof Promise) verdict.catch(() => {});
    return verdict === true;
  } catch {
    return false;
  }
}
