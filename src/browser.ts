/** The main entry under the `browser` condition: no worker threads, and no `node:` import. */

import type { MessageType } from "./core/contracts/message-type.js";
import type { Encoder } from "./core/prepare/encoder.js";
import { standaloneEncoder } from "./core/prepare/standalone-encoder.js";
import { INLINE_RUNTIME } from "./core/runtime/runtime.js";
import type { EncoderOptions } from "./globals/encoder-options.js";
import { globalRegistry } from "./globals/registry.js";
import { ENCODER_OPTIONS, warnOfUnknownOptions } from "./globals/unknown-options.js";

export * from "./portable-exports.js";

/** An `Encoder` that works on the calling thread. */
export function createEncoder<T>(type: MessageType<T>, options: EncoderOptions = {}): Encoder<T> {
  warnOfUnknownOptions("an encoder", options, ENCODER_OPTIONS);
  return standaloneEncoder(type, options, options.registry ?? globalRegistry, INLINE_RUNTIME);
}
