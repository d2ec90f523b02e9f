import { abortable } from "../../../common/abort.js";
import { copyOf, expectBytes } from "../../../common/bytes.js";
import { NO_CALL } from "../../../common/no-call.js";
import { EncodingError, Status } from "../contracts/errors.js";
import { byteLimit } from "../contracts/option-checks.js";
import { Decompressor } from "../receive/decompress.js";
import { convertAhead, unmarshal } from "../receive/unmarshal.js";
import { INLINE_RUNTIME } from "../runtime/runtime.js";
import { type Cancellation, NEVER_CANCELLED } from "../runtime/workers.js";
import type { SendConfig } from "../send/config.js";
import { encode } from "../send/encode.js";
import { marshal, marshalledFrom } from "../send/marshal.js";
import type { Marshalled } from "../send/marshalled.js";
import { DEFAULT_RECEIVE_LIMIT, declaredSize, HEADER_BYTES, payloadSize } from "../wire/frame.js";
import { FrameCache } from "./frame-cache.js";
import { lookAhead } from "./look-ahead.js";
import { PreparedMsg } from "./prepared-msg.js";

/**
 * Encodes messages of one type ahead of sending, on worker threads where that is faster.
 *
 * @example
 * import { once } from "node:events";
 * import type { ClientWritableStream } from "@grpc/grpc-js";
 * import { encoderOf } from "grpc-encoding/grpc-js";
 *
 * async function upload(call: ClientWritableStream<object>, batches: Iterable<object>): Promise<void> {
 *   for await (const prepared of encoderOf(call).prepareAll(batches)) {
 *     if (!call.write(prepared)) await once(call, "drain");
 *   }
 *   call.end();
 * }
 */
export interface Encoder<T = unknown> {
  /**
   * Marshals `message` before it returns, so the caller may then change it. Rejects with an `EncodingError`, or with
   * the signal's reason.
   */
  prepare(message: T, options?: { readonly signal?: AbortSignal }): Promise<PreparedMsg<T>>;
  /** Like `prepare`, for bytes that this encoder's codec would have produced. They are copied, and not checked. */
  prepareBytes(marshalled: Uint8Array, options?: { readonly signal?: AbortSignal }): Promise<PreparedMsg<T>>;
  /** Prepares messages in parallel and yields them in order, at most 4 MiB or 256 messages ahead of the consumer. */
  prepareAll(
    messages: Iterable<T> | AsyncIterable<T>,
    options?: { readonly signal?: AbortSignal },
  ): AsyncGenerator<PreparedMsg<T>, void, undefined>;
  /**
   * Decodes one whole frame of this encoder's encoding. `maxBytes` limits the size of the message. It is 4 MiB by
   * default, and -1 means no limit.
   */
  decode(frame: Uint8Array, options?: { readonly maxBytes?: number }): Promise<T>;
}

/** An `Encoder` that asks `current` for its config each time, since a handler or a rotation may change it. */
export function encoderFor<T>(current: () => SendConfig): Encoder<T> {
  const prepareOne = async (
    take: (config: SendConfig) => Marshalled,
    signal?: AbortSignal,
  ): Promise<PreparedMsg<T>> => {
    signal?.throwIfAborted();
    const config = current();
    const marshalled = take(config);
    const batchBytes = addToBurst(marshalled.frame.length);
    return abortable(finish(marshalled, config, batchBytes, signal ?? NEVER_CANCELLED), signal);
  };
  return {
    prepare: (message, options) => prepareOne((config) => marshal(message, config), options?.signal),
    prepareBytes: (bytes, options) =>
      prepareOne(({ codec, type }) => marshalledFrom(bytes, codec, type), options?.signal),
    prepareAll: (messages, options) =>
      lookAhead(
        messages,
        (message, bytesAhead, cancellation) => {
          const config = current();
          const marshalled = marshal(message, config);
          return {
            bytes: marshalled.frame.length,
            result: finish<T>(marshalled, config, bytesAhead, cancellation),
          };
        },
        options?.signal,
      ),
    decode: async (frame, options) =>
      (await decodeFrame(frame, current(), byteLimit("maxBytes", options?.maxBytes ?? DEFAULT_RECEIVE_LIMIT))) as T,
  };
}

async function finish<T>(
  message: Marshalled,
  config: SendConfig,
  batchBytes: number,
  cancellation: Cancellation,
): Promise<PreparedMsg<T>> {
  const marshalled = { ...message, cache: new FrameCache() };
  return PreparedMsg.of(marshalled, config, await encode(marshalled, config, { batchBytes, cancellation }, "prepare"));
}

let burstBytes = 0;

/** Adds `bytes` to the count of bytes prepared since the caller last awaited anything, and returns the total. */
function addToBurst(bytes: number): number {
  if (burstBytes === 0) void Promise.resolve().then(() => (burstBytes = 0));
  burstBytes += bytes;
  return burstBytes;
}

async function decodeFrame(frame: Uint8Array, sent: SendConfig, maxBytes: number): Promise<unknown> {
  if (expectBytes(frame).length < HEADER_BYTES || declaredSize(frame, 0) !== payloadSize(frame)) {
    throw new EncodingError(Status.INTERNAL, `These ${frame.length} bytes are not exactly one frame`);
  }
  const { type, codec, compression, runtime } = sent;
  const config = {
    type,
    codec,
    encoding: compression?.name,
    compressor: compression?.compressor,
    supported: [],
    maxBytes,
    call: { ...NO_CALL, dictionaries: compression?.dictionary && [compression.dictionary] },
    runtime: { ...INLINE_RUNTIME, workers: runtime.workers },
  };
  const decompressor = new Decompressor(config, NEVER_CANCELLED);
  try {
    return unmarshal(await convertAhead(await decompressor.decompress(copyOf(frame)), config, NEVER_CANCELLED), config);
  } finally {
    decompressor.close();
  }
}
