import { codecFailure } from "../contracts/codec.js";
import { IDENTITY } from "../contracts/compressor.js";
import { andThen, type MaybePromise, orElse } from "../runtime/maybe-promise.js";
import { clock, since } from "../runtime/runtime.js";
import type { Cancellation } from "../runtime/workers.js";
import type { ReceiveConfig } from "./config.js";
import type { Decompressed } from "./decompress.js";
import { markCompressed } from "./was-compressed.js";

/** A message that only remains to be unmarshalled. */
export interface Received extends Decompressed {
  /** Protobuf's binary form, if a worker has made it from the codec's bytes. */
  readonly binary?: Uint8Array | undefined;
  readonly convertMillis?: number;
}

/** The largest message that the calling thread converts to the binary form when a worker is available. */
const INLINE_CONVERT_BYTES = 64 * 1024;

/** That limit for a codec whose `isDirect` is true. Such a codec reads this much in under a millisecond. */
const INLINE_DIRECT_BYTES = 128 * 1024;

/** Has a worker convert a large message to the binary form, if the codec can. */
export function convertAhead(
  message: Decompressed,
  { codec, type, runtime }: ReceiveConfig,
  cancellation: Cancellation,
): MaybePromise<Received> {
  const size = message.bytes.length;
  if (size <= INLINE_CONVERT_BYTES || (size <= INLINE_DIRECT_BYTES && codec.binaryForm?.isDirect?.(type)))
    return message;
  const start = clock(runtime);
  return orElse(
    () => {
      const recipe = codec.binaryForm?.decodeWorker?.(type);
      const converted = recipe && runtime.workers.run(recipe, { kind: "convert" }, message.bytes, cancellation);
      return andThen(converted, (binary) => ({ ...message, binary, convertMillis: since(start) }));
    },
    (error) => {
      throw codecFailure(error, "unmarshal", codec, type);
    },
  );
}

/** Builds the application's object. Every failure is an `EncodingError`. */
export function unmarshal(received: Received, config: ReceiveConfig): unknown {
  const { codec, type, runtime } = config;
  const start = clock(runtime);
  let message: unknown;
  try {
    message = received.binary ? type.fromBinary(received.binary) : codec.unmarshal(received.bytes, type);
  } catch (error) {
    throw codecFailure(error, "unmarshal", codec, type);
  }
  if (received.compressed) markCompressed(message);
  // If the call has a compressor, the peer may have marked an uncompressed message as secret, so it is not sampled.
  if (received.compressed || !config.compressor) config.sample?.(received.bytes);
  if (runtime.messages.hasSubscribers) publish(received, config, since(start));
  return message;
}

function publish(received: Received, { codec, type, compressor, runtime }: ReceiveConfig, millis: number): void {
  const { bytes, compressed, compressorMillis, convertMillis = 0 } = received;
  runtime.messages.publish({
    operation: "receive",
    method: type.method,
    direction: type.direction,
    codec: codec.name,
    encoding: (compressed && compressor?.name.toLowerCase()) ?? IDENTITY,
    dictionaryId: compressed && compressor?.dictionaries?.idsIn(compressed)[0],
    uncompressedBytes: bytes.length,
    wireBytes: (compressed ?? bytes).length,
    codecMillis: convertMillis + millis,
    compressorMillis,
  });
}
