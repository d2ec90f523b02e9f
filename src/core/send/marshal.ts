/** Takes in whatever a caller passes as a message: a plain one, a `PreparedMsg`, or either under `uncompressed`. */

import { EncodingError, quote, Status } from "../contracts/errors.js";
import { describeType, knownToDiffer } from "../contracts/message-type.js";
import { PreparedMsg } from "../prepare/prepared-msg.js";
import { isBytes } from "../runtime/bytes.js";
import { clock, since } from "../runtime/runtime.js";
import { type Encoding, marshal } from "./convert.js";
import type { Outgoing } from "./encode.js";

/** The message behind each stand-in that `uncompressed` made. */
const originals = new WeakMap<object, unknown>();

/**
 * Returns a stand-in for `message` that is sent uncompressed, whatever the call's compressor. It reads like the
 * message, which itself is not marked. Use it for messages that mix secrets with text that an attacker can choose.
 */
export function uncompressed<T>(message: T): T {
  if (message instanceof PreparedMsg) return PreparedMsg.withoutCompression(message) as T;
  if (originals.has(message as object)) return message;
  const standIn = standInFor(message);
  originals.set(standIn, message);
  return standIn as T;
}

function standInFor(message: unknown): object {
  if (isBytes(message)) return message.subarray();
  return typeof message === "object" && message !== null ? new Proxy(message, {}) : Object(message);
}

/** Marshals `value` unless it is prepared. Afterwards the caller may change it. */
export function accept(value: unknown, encoding: Encoding): Outgoing {
  if (value instanceof PreparedMsg) return checkType(PreparedMsg.outgoingOf(value), encoding);
  const mayCompress = !originals.has(value as object);
  // A serializer would find no fields in it, and send an empty message.
  if (value instanceof Promise) {
    throw new EncodingError(Status.INTERNAL, `A promise was passed as ${describeType(encoding.type)}; await it first`);
  }
  const start = clock(encoding.runtime);
  const draft = marshal(mayCompress ? value : originals.get(value as object), encoding);
  return { draft, mayCompress, cache: undefined, marshalMillis: since(start) };
}

function checkType(outgoing: Outgoing, { type }: Encoding): Outgoing {
  const { type: own } = outgoing.draft;
  if (!knownToDiffer(own, type)) return outgoing;
  throw new EncodingError(
    Status.INTERNAL,
    `A PreparedMsg of type ${quote(own.typeName)} was sent as ${describeType(type)}, which is ${quote(type.typeName)}`,
  );
}
