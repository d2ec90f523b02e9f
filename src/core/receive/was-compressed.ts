import { processWide } from "../runtime/process-wide.js";

/** Makes `new` return an existing object, so that a subclass adds its private fields to that object. */
class Existing {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: this is the whole purpose of the class
    return target;
  }
}

/** A mark that no enumeration, comparison or serializer sees. A `WeakSet` would slow every garbage collection. */
class OwnMark extends Existing {
  readonly #compressed = true;

  static isOn(target: object): boolean {
    return #compressed in target && target.#compressed;
  }
}

const Mark = processWide("compressed", OwnMark);

/**
 * Whether `message` arrived compressed. It must be the same object that a call delivered, not a copy. The result is
 * false for any value that is not an object.
 */
export function wasCompressed(message: unknown): boolean {
  return typeof message === "object" && message !== null && Mark.isOn(message);
}

export function markCompressed(message: unknown): void {
  if (typeof message === "object" && message !== null && !Mark.isOn(message)) new Mark(message);
}
