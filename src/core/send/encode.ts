import { IDENTITY } from "../contracts/compressor.js";
import type { FrameCache } from "../prepare/frame-cache.js";
import { andThen, type MaybePromise } from "../runtime/maybe-promise.js";
import { clock, since } from "../runtime/runtime.js";
import { payloadSize } from "../wire/frame.js";
import { compress, convert, type Draft, type Encoding, type Occasion } from "./convert.js";

/** A message that has been accepted for sending. It can be encoded any number of times, in any encoding. */
export interface Outgoing {
  readonly draft: Draft;
  readonly mayCompress: boolean;
  /** Present if the message is prepared. */
  readonly cache: FrameCache | undefined;
  readonly marshalMillis: number;
}

/** The frame that carries `outgoing` in `encoding`. Client, server and `Encoder` all send through here. */
export function encode(
  outgoing: Outgoing,
  encoding: Encoding,
  occasion: Occasion,
  operation: "prepare" | "send",
): MaybePromise<Uint8Array> {
  const { codec, type, runtime } = encoding;
  const convertStart = clock(runtime);
  return andThen(plainFrame(outgoing, encoding, occasion), (plain) => {
    if (!runtime.messages.hasSubscribers) return wireFrame(outgoing, plain, encoding, occasion);
    const codecMillis = outgoing.marshalMillis + since(convertStart);
    const compressStart = clock(runtime);
    return andThen(wireFrame(outgoing, plain, encoding, occasion), (frame) => {
      const compression = frame[0] ? encoding.compression : undefined;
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

function plainFrame({ draft, cache }: Outgoing, encoding: Encoding, occasion: Occasion): MaybePromise<Uint8Array> {
  if (!cache) return convert(draft, encoding, occasion);
  return cache.get(encoding.codec, undefined, () => convert(draft, encoding, occasion));
}

function wireFrame(
  { mayCompress, cache }: Outgoing,
  plain: Uint8Array,
  { codec, compression, compressMinBytes, runtime }: Encoding,
  occasion: Occasion,
): MaybePromise<Uint8Array> {
  if (!compression || !mayCompress || payloadSize(plain) < Math.max(1, compressMinBytes)) return plain;
  if (!cache) return compress(plain, compression, runtime, occasion);
  return cache.get(codec, compression, () => compress(plain, compression, runtime, occasion));
}
