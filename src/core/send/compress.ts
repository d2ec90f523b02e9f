import { expectBytes } from "../../../common/bytes.js";
import { quote } from "../../../common/error-text.js";
import { asEncodingError, type EncodingError } from "../contracts/errors.js";
import type { Compression } from "../negotiation/plug-ins.js";
import { andThen, type MaybePromise, orElse } from "../runtime/maybe-promise.js";
import type { Workers } from "../runtime/workers.js";
import { Flag, frameOf, payloadOf } from "../wire/frame.js";
import type { EncodeContext } from "./config.js";

/** A larger message that does not shrink is noise, and growing might take it over a limit. */
const SMALL_BYTES = 1024;

/** The compressed frame, or `plain` itself if compressing does not make it smaller and is no `mustCompress`. */
export function compress(
  plain: Uint8Array,
  compression: Compression,
  workers: Workers,
  context: EncodeContext,
  mustCompress = false,
): MaybePromise<Uint8Array> {
  const payload = payloadOf(plain);
  const keepsLarger = mustCompress || (compression.keepsLarger && payload.length <= SMALL_BYTES);
  return orElse(
    () =>
      andThen(compressPayload(payload, compression, workers, context), (bytes) =>
        expectBytes(bytes).length < payload.length || keepsLarger ? frameOf(Flag.COMPRESSED, bytes) : plain,
      ),
    (error) => {
      throw compressFailure(error, compression);
    },
  );
}

/** Runs the compressor, on a worker if that pays. The result is unchecked, and may be a buffer that is reused. */
export function compressPayload(
  payload: Uint8Array,
  { compressor, options, dictionary, offloadBytes }: Compression,
  workers: Workers,
  { cancellation, batchBytes }: EncodeContext,
): MaybePromise<Uint8Array> {
  const recipe = Math.max(payload.length, batchBytes) >= offloadBytes ? compressor.worker : undefined;
  const offloaded = recipe && workers.run(recipe, { kind: "compress", options, dictionary }, payload, cancellation);
  return andThen(offloaded, (bytes) => bytes ?? compressor.compress(payload, options, dictionary));
}

export function compressFailure(error: unknown, { name }: Compression): EncodingError {
  return asEncodingError(error, `Failed to compress a message with ${quote(name)}`);
}
