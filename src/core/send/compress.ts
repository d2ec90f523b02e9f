import { expectBytes } from "../../../common/bytes.js";
import { quote } from "../../../common/error-text.js";
import { asEncodingError, type EncodingError } from "../contracts/errors.js";
import type { Compression } from "../negotiation/plug-ins.js";
import { andThen, type MaybePromise, orElse } from "../runtime/maybe-promise.js";
import type { Workers } from "../runtime/workers.js";
import { Flag, frameOf, payloadOf } from "../wire/frame.js";
import type { EncodeContext } from "./config.js";

/**
 * `keepsLarger` applies up to this size. A larger message that does not shrink is incompressible, and growing might
 * take it over a size limit.
 */
const SMALL_BYTES = 1024;

/**
 * Returns the compressed frame. If compressing does not make the message smaller, this returns `plain` itself, unless
 * `mustCompress` or `compression.keepsLarger` says otherwise.
 */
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

/**
 * Runs the compressor, on a worker if the payload or its batch is large enough. The result has not been checked, and
 * may be a buffer that the compressor reuses.
 */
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
