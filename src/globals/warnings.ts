const given = new Set<string>();

/** Gives a process warning with `code`, unless the very same one has been given. A browser gets it on the console. */
export function warnOnce(code: string, message: string): void {
  if (given.has(message)) return;
  given.add(message);
  if (typeof globalThis.process?.emitWarning === "function") process.emitWarning(`grpc-encoding: ${message}`, { code });
  else console.warn(`grpc-encoding: ${message}`);
}
