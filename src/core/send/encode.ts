import { IDENTITY } from "../contracts/compressor.js";
import { andThen, type MaybePromise } from "../runtime/maybe-promise.js";
import { clock, since } from "../runtime/runtime.js";
import { payloadSize } from "../wire/frame.js";
import { compress } from "./compress.js";
import type { EncodeContext, SendConfig } from "./config.js";
import { convert } from "./convert.js";
import type { Marshalled } from "./marshalled.js";

/** Converts and compresses a message into its frame. Client, server and `Encoder` all send through here. */
export function encode(
  message: Marshalled,
  config: SendConfig,
  context: EncodeContext,
  operation: "prepare" | "send",
): MaybePromise<Uint8Array> {
  const { codec, type, runtime } = config;
  const convertStart = clock(runtime);
  return andThen(plainFrame(message, config, context), (plain) => {
    if (!runtime.messages.hasSubscribers) return wireFrame(message, plain, config, context);
    const codecMillis = message.marshalMillis + since(convertStart);
    const compressStart = clock(runtime);
    return andThen(wireFrame(message, plain, config, context), (frame) => {
      const compression = frame[0] ? config.compression : undefined;
      runtime.messages.publish({
        operation,
        method: type.method,
        direction: type.direction,
        codec: codec.name,
        encoding: compression?.name ?? IDENTITY,
        dictionaryId: compression?.dictionary?.id,
        uncompressedBytes: payloadSize(plain),
        wireBytes: payloadSize(frame),
        codecMillis,
        compressorMillis: since(compressStart),
      });
      return frame;
    });
  });
}

function plainFrame(message: Marshalled, config: SendConfig, context: EncodeContext): MaybePromise<Uint8Array> {
  if (!message.cache) return convert(message, config, context);
  return message.cache.get(config.codec, undefined, () => convert(message, config, context));
}

function wireFrame(
  { mayCompress, cache }: Marshalled,
  plain: Uint8Array,
  { codec, compression, compressMinBytes, runtime }: SendConfig,
  context: EncodeContext,
): MaybePromise<Uint8Array> {
  if (!compression || !mayCompress || payloadSize(plain) < Math.max(1, compressMinBytes)) return plain;
  if (!cache) return compress(plain, compression, runtime.workers, context);
  return cache.get(codec, compression, () => compress(plain, compression, runtime.workers, context));
}
