import { isBytes } from "../../../common/bytes.js";
import { PreparedMsg } from "../prepare/prepared-msg.js";
import { processWide } from "../runtime/process-wide.js";

/** The message behind each stand-in that `uncompressed` made. */
const originals = processWide("uncompressed", new WeakMap<object, unknown>());

/**
 * Returns a stand-in for `message` that is sent uncompressed, whatever the call's compressor. The stand-in has the same
 * fields as the message, and the message itself is not marked. Use this for messages that mix secrets with text that an
 * attacker can choose:
 * https://github.com/grpc/grpc/blob/master/doc/compression.md#specific-disabling-of-compression
 *
 * @example
 * import type { ServerWritableStream } from "@grpc/grpc-js";
 * import { uncompressed } from "grpc-encoding";
 *
 * function signIn(call: ServerWritableStream<{ name: string }, { text: string }>): void {
 *   call.write(uncompressed({ text: `${call.request.name}, your token is ${crypto.randomUUID()}` }));
 *   call.end();
 * }
 */
export function uncompressed<T>(message: T): T {
  if (message instanceof PreparedMsg) return PreparedMsg.withoutCompression(message) as T;
  if (originals.has(message as object)) return message;
  const standIn = standInFor(message);
  originals.set(standIn, message);
  return standIn as T;
}

/** The message behind a stand-in. Any other value is returned as it is. */
export function originalOf(value: unknown): unknown {
  return originals.has(value as object) ? originals.get(value as object) : value;
}

function standInFor(message: unknown): object {
  if (isBytes(message)) return message.subarray();
  return typeof message === "object" && message !== null ? new Proxy(message, {}) : Object(message);
}
