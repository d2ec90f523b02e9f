import type { MessageType } from "./core/contracts/message-type.js";
import type { Encoder } from "./core/prepare/encoder.js";
import { standaloneEncoder } from "./core/prepare/standalone-encoder.js";
import { type EncoderOptions, runtimeFor } from "./globals/encoder-options.js";
import { globalRegistry } from "./globals/registry.js";
import { ENCODER_OPTIONS, warnOfUnknownOptions } from "./globals/unknown-options.js";

export type { EncodingMessageEvent } from "./core/runtime/runtime.js";
export type { EncoderPoolEvent, EncodingFailureEvent, EncodingNegotiationEvent } from "./globals/diagnostics.js";
export type { EncoderOptions } from "./globals/encoder-options.js";
export { EncoderPool, type EncoderPoolOptions } from "./pool/encoder-pool.js";
export * from "./portable-exports.js";

/**
 * Creates an `Encoder` that belongs to no call. Throws an `EncodingError` for a name or an option that would fail a
 * call.
 *
 * @example
 * import { createEncoder, messageType, useCompressor } from "grpc-encoding";
 * import { loadProto } from "grpc-encoding/codecs/proto";
 *
 * const Quake = messageType(loadProto("quakes.proto")["usgs.Quake"]);
 * const encoder = createEncoder(Quake, useCompressor("gzip"));
 *
 * const { frame } = await encoder.prepare({ place: "Ridgecrest" });
 * console.log(await encoder.decode(frame)); // { place: "Ridgecrest" }
 */
export function createEncoder<T>(type: MessageType<T>, options: EncoderOptions = {}): Encoder<T> {
  warnOfUnknownOptions("an encoder", options, ENCODER_OPTIONS);
  return standaloneEncoder(type, options, options.registry ?? globalRegistry, runtimeFor(options));
}
