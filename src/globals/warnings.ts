const given = new Set<string>();

/**
 * Emits a process warning with `code`, once for each distinct message. In a browser, the warning goes to the console.
 */
export function warnOnce(code: string, message: string): void {
  if (given.has(message)) return;
  given.add(message);
  if (typeof globalThis.process?.emitWarning === "function") process.emitWarning(`grpc-encoding: ${message}`, { code });
  else console.warn(`grpc-encoding: ${message}`);
}
