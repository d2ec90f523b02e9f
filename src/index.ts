import type { Encoder } from "./core/encoder.js";
import type { MessageType } from "./core/message-type.js";
import { standaloneEncoder } from "./core/standalone-encoder.js";
import { type EncoderOptions, runtimeFor } from "./encoder-options.js";
import { globalRegistry } from "./global-registry.js";

export type { EncodingMessageEvent } from "./core/runtime.js";
export type { EncoderPoolEvent, EncodingFailureEvent } from "./diagnostics.js";
export type { EncoderOptions } from "./encoder-options.js";
export { EncoderPool, type EncoderPoolOptions } from "./pool/encoder-pool.js";
export * from "./portable.js";

/** An `Encoder` with no call attached. Throws an `EncodingError` for a name or an option that would fail a call. */
export function createEncoder<T>(type: MessageType<T>, options: EncoderOptions = {}): Encoder<T> {
  return standaloneEncoder(type, options, options.registry ?? globalRegistry, runtimeFor(options));
}
