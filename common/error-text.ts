import type { MessageType } from "../src/plug-in.js";

/** The message of whatever a library threw. It may be an error of another realm, as under Jest. */
export function messageOf(error: unknown): string {
  return String((error as Partial<Error> | undefined)?.message ?? error);
}

/** Names a type in an error message. */
export function describeType({ typeName, method, direction }: MessageType): string {
  return method ? `the ${direction ?? "message"} of ${method}` : `a ${typeName ? `${typeName} ` : ""}message`;
}
