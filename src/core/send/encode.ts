import { IDENTITY } from "../contracts/compressor.js";
import { andThen, type MaybePromise } from "../runtime/maybe-promise.js";
import { clock, type EncodingMessageEvent, since } from "../runtime/runtime.js";
import { Flag, payloadOf, payloadSize } from "../wire/frame.js";
import { compress } from "./compress.js";
import type { EncodeContext, SendConfig } from "./config.js";
import { convert } from "./convert.js";
import type { SendHistory } from "./history.js";
import type { Marshalled } from "./marshalled.js";

/** A message that has been encoded as far as it can be without the messages before it. */
interface Encoded {
  readonly plain: Uint8Array;
  readonly frame: Uint8Array;
  readonly entersHistory: boolean;
  readonly codecMillis: number;
  readonly compressStart: number;
}

type Operation = EncodingMessageEvent["operation"];

/** Converts and compresses a message into its frame. Client, server and `Encoder` all send through here. */
export function encode(
  message: Marshalled,
  config: SendConfig,
  context: EncodeContext,
  operation: Operation,
  history?: SendHistory,
): MaybePromise<Uint8Array> {
  const { codec, compression, compressMinBytes, runtime } = config;
  const { cache } = message;
  const convertStart = clock(runtime);
  const converted = cache
    ? cache.get(codec, undefined, () => convert(message, config, context))
    : convert(message, config, context);

  const pending = andThen(converted, (plain): MaybePromise<Encoded> => {
    const codecMillis = message.marshalMillis + since(convertStart);
    if (operation === "send" && message.mayCompress) config.sample?.(payloadOf(plain));
    const compressStart = clock(runtime);
    const size = payloadSize(plain);
    const isWanted = compression !== undefined && message.mayCompress && size >= Math.max(1, compressMinBytes);
    const isForHistory = isWanted && history !== undefined && !cache && size < compression.offloadBytes;
    if (!isWanted || isForHistory)
      return { plain, frame: plain, entersHistory: isForHistory, codecMillis, compressStart };
    const run = (): MaybePromise<Uint8Array> => compress(plain, compression, runtime.workers, context);
    return andThen(cache ? cache.get(codec, compression, run) : run(), (frame) => {
      return { plain, frame, entersHistory: frame[0] === Flag.COMPRESSED, codecMillis, compressStart };
    });
  });

  const finish = (encoded: Encoded): Uint8Array => {
    const frame = history && encoded.entersHistory ? history.add(encoded.frame) : encoded.frame;
    if (runtime.messages.hasSubscribers) publish(operation, config, encoded, frame);
    return frame;
  };
  return history ? history.inTurn(pending, finish) : andThen(pending, finish);
}

function publish(operation: Operation, config: SendConfig, encoded: Encoded, frame: Uint8Array): void {
  const compression = frame[0] === Flag.COMPRESSED ? config.compression : undefined;
  config.runtime.messages.publish({
    operation,
    method: config.type.method,
    direction: config.type.direction,
    codec: config.codec.name,
    encoding: compression?.name ?? IDENTITY,
    dictionaryId: compression?.dictionary?.id,
    uncompressedBytes: payloadSize(encoded.plain),
    wireBytes: payloadSize(frame),
    codecMillis: encoded.codecMillis,
    compressorMillis: since(encoded.compressStart),
  });
}
