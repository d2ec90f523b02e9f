import { getSystemErrorMap } from "node:util";
import { messageOf } from "./error-text.js";

/** Returns a rejection handler that throws an error such as `Cannot read a.jsonl: permission denied`. Node only. */
export function cannot(verb: string, path: string): (cause: unknown) => never {
  return (cause) => {
    const reason = getSystemErrorMap().get((cause as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? messageOf(cause);
    throw new Error(`Cannot ${verb} ${path}: ${reason}`, { cause });
  };
}
