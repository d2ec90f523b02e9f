/** Under `keepUnknownFields`, a message carries the bytes of the fields that its schema lacks. */

import type { Type } from "protobufjs/light.js";
import { copyOf } from "../../common/bytes.js";
import { fullNameOf } from "./declarations.js";
import { Writer } from "./writer.js";

const keys = new WeakMap<Type, symbol>();

/**
 * Makes a type keep its unknown fields under a symbol, which spreading copies and JSON leaves out. Each type has its
 * own symbol, because a message may be spread into one of another type, where the same numbers mean other fields.
 */
export function keepUnknownFieldsOf(type: Type): void {
  keys.set(type, Symbol.for(`grpc-encoding: unknown fields of ${fullNameOf(type)}`));
}

/** The symbol under which a type keeps its unknown fields, or `undefined` if it drops them. */
export function unknownKeyOf(type: Type): symbol | undefined {
  return keys.get(type);
}

/** The unknown fields of all the messages that are being read. Those of the innermost message come last. */
class PendingFields extends Writer {
  /** Adds a field whose value lies in `bytes`. */
  add(tag: number, bytes: Uint8Array, start: number, end: number): void {
    this.tag(tag);
    this.range(bytes, start, end);
  }

  /** Removes the fields from `start` on, and returns them. */
  take(start: number): Uint8Array {
    const fields = copyOf(this.buffer.subarray(start, this.pos));
    this.drop(start);
    return fields;
  }

  drop(start: number): void {
    if (start === 0) this.reset();
    else this.pos = start;
  }
}

export const pending = new PendingFields();
