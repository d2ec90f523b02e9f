/** The main entry under the `browser` condition: no worker threads, and no `node:` import. */

import type { Encoder } from "./core/encoder.js";
import type { MessageType } from "./core/message-type.js";
import { INLINE_RUNTIME } from "./core/runtime.js";
import { standaloneEncoder } from "./core/standalone-encoder.js";
import type { EncoderOptions } from "./encoder-options.js";
import { globalRegistry } from "./global-registry.js";

export * from "./portable.js";

/** An `Encoder` that works on the calling thread. */
export function createEncoder<T>(type: MessageType<T>, options: EncoderOptions = {}): Encoder<T> {
  return standaloneEncoder(type, options, options.registry ?? globalRegistry, INLINE_RUNTIME);
}
