import { NO_CALL } from "../contracts/call-info.js";
import { EncodingError, Status } from "../contracts/errors.js";
import { byteLimit } from "../contracts/numeric-settings.js";
import { Decoder } from "../receive/decoder.js";
import { copyOf, expectBytes } from "../runtime/bytes.js";
import { INLINE_RUNTIME } from "../runtime/runtime.js";
import { type Cancellation, NEVER_CANCELLED } from "../runtime/workers.js";
import type { Encoding } from "../send/convert.js";
import { encode, type Outgoing } from "../send/encode.js";
import { accept } from "../send/marshal.js";
import { DEFAULT_RECEIVE_LIMIT, declaredSize, Flag, frameOf, HEADER_BYTES, payloadSize } from "../wire/frame.js";
import { abortable } from "./abortable.js";
import { FrameCache } from "./frame-cache.js";
import { lookAhead } from "./look-ahead.js";
import { PreparedMsg } from "./prepared-msg.js";

/** Encodes messages of one type ahead of sending, on worker threads where that pays. */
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
  /** Reads back one whole frame of this encoding. `maxBytes` bounds the message: 4 MiB by default, -1 for no limit. */
  decode(frame: Uint8Array, options?: { readonly maxBytes?: number }): Promise<T>;
}

/** An `Encoder` that asks `current` for its encoding each time, since a handler or a rotation may change it. */
export function encoderFor<T>(current: () => Encoding): Encoder<T> {
  const prepareOne = async (take: (encoding: Encoding) => Outgoing, signal?: AbortSignal): Promise<PreparedMsg<T>> => {
    signal?.throwIfAborted();
    const encoding = current();
    const outgoing = take(encoding);
    const batchBytes = addToBurst(outgoing.draft.frame.length);
    return abortable(finish(outgoing, encoding, batchBytes, signal ?? NEVER_CANCELLED), signal);
  };
  return {
    prepare: (message, options) => prepareOne((encoding) => accept(message, encoding), options?.signal),
    prepareBytes: (bytes, options) => prepareOne((encoding) => acceptBytes(bytes, encoding), options?.signal),
    prepareAll: (messages, options) =>
      lookAhead(
        messages,
        (message, bytesAhead, cancellation) => {
          const encoding = current();
          const outgoing = accept(message, encoding);
          return {
            bytes: outgoing.draft.frame.length,
            result: finish<T>(outgoing, encoding, bytesAhead, cancellation),
          };
        },
        options?.signal,
      ),
    decode: async (frame, options) =>
      (await decodeFrame(frame, current(), byteLimit("maxBytes", options?.maxBytes ?? DEFAULT_RECEIVE_LIMIT))) as T,
  };
}

function acceptBytes(marshalled: Uint8Array, { codec, type }: Encoding): Outgoing {
  const draft = { frame: frameOf(Flag.PLAIN, expectBytes(marshalled)), codec, type };
  return { draft, mayCompress: true, cache: undefined, marshalMillis: 0 };
}

async function finish<T>(
  accepted: Outgoing,
  encoding: Encoding,
  batchBytes: number,
  cancellation: Cancellation,
): Promise<PreparedMsg<T>> {
  const outgoing = { ...accepted, cache: new FrameCache() };
  return PreparedMsg.of(outgoing, encoding, await encode(outgoing, encoding, { batchBytes, cancellation }, "prepare"));
}

let burstBytes = 0;

/** The bytes prepared since the caller last awaited anything, these included. */
function addToBurst(bytes: number): number {
  if (burstBytes === 0) queueMicrotask(() => (burstBytes = 0));
  burstBytes += bytes;
  return burstBytes;
}

async function decodeFrame(frame: Uint8Array, encoding: Encoding, maxBytes: number): Promise<unknown> {
  if (expectBytes(frame).length < HEADER_BYTES || declaredSize(frame, 0) !== payloadSize(frame)) {
    throw new EncodingError(Status.INTERNAL, `These ${frame.length} bytes are not exactly one frame`);
  }
  const { type, codec, compression, runtime } = encoding;
  const decoder = new Decoder(
    {
      type,
      codec,
      encoding: compression?.name,
      compressor: compression?.compressor,
      supported: [],
      maxBytes,
      call: { ...NO_CALL, dictionaries: compression?.dictionary && [compression.dictionary] },
      runtime: { ...INLINE_RUNTIME, workers: runtime.workers },
    },
    NEVER_CANCELLED,
  );
  return (await decoder.decode(copyOf(frame))).message;
}
