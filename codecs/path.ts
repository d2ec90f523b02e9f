import { messageOf } from "../common/error-text.js";
import { quote } from "../src/plug-in.js";

/** The keys and indexes that lead from a message to one value in it. */
export type Path = readonly (string | number)[];

const MAX_STEPS = 32;
const MAX_REASON_LENGTH = 200;

/** An error such as `quakes[3].mag: invalid number`. It is short and printable, whatever a peer put in it. */
export function errorAt(path: Path, problem: unknown): Error {
  return new Error(describeAt("", path, problem));
}

function describeAt(root: string, path: Path, problem: unknown): string {
  const text = messageOf(problem);
  const reason = text.slice(0, MAX_REASON_LENGTH).replace(/[^ -~]/g, "?") + ellipsis(text, MAX_REASON_LENGTH);
  const steps = path.slice(0, MAX_STEPS).map(formatStep).join("");
  const place = root ? root + steps : steps.replace(/^\./, "");
  return place ? `${place}${ellipsis(path, MAX_STEPS)}: ${reason}` : reason;
}

function formatStep(step: string | number): string {
  if (typeof step === "number") return `[${step}]`;
  return /^[A-Za-z_]\w{0,79}$/.test(step) ? `.${step}` : `[${quote(step)}]`;
}

function ellipsis(whole: { length: number }, shown: number): string {
  return whole.length > shown ? "..." : "";
}

/** An error that is propagating out of a conversion. Each level that it leaves adds a step to its path. */
class PathError extends Error {
  readonly path: (string | number)[] = [];
}

/** Notes that `error` arose inside the value at `step`. */
export function within(step: string | number, error: unknown): Error {
  const located = error instanceof PathError ? error : new PathError(messageOf(error), { cause: error });
  located.path.unshift(step);
  return located;
}

/** The final form of an error that has passed through `within` any number of times. */
export function withPath(error: unknown): Error {
  return errorAt(error instanceof PathError ? error.path : [], error);
}

/** Like `withPath`, for the error of a serializer. Its path starts with the name of the type, as in protobufjs. */
export function serializerError(typeName: string, error: unknown): TypeError {
  const [path, cause] = error instanceof PathError ? [error.path, error.cause] : [[], error];
  return new TypeError(describeAt(typeName, path, cause), { cause });
}
