/** The stages of a message on its way out: marshal, convert, compress. Each yields a whole frame. */

import { type Codec, ownSerializers } from "../contracts/codec.js";
import { asEncodingError, EncodingError, quote, Status } from "../contracts/errors.js";
import { describeType, type MessageType } from "../contracts/message-type.js";
import type { Compression } from "../negotiation/plug-ins.js";
import { copyOf, expectBytes, isBytes } from "../runtime/bytes.js";
import { andThen, type MaybePromise, orElse } from "../runtime/maybe-promise.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Cancellation, Workers } from "../runtime/workers.js";
import { Flag, frameOf, payloadOf, payloadSize } from "../wire/frame.js";

/** How one direction of a call, or one `Encoder`, turns messages into frames. */
export interface Encoding {
  readonly type: MessageType;
  readonly codec: Codec;
  readonly compression: Compression | undefined;
  readonly compressMinBytes: number;
  readonly runtime: Runtime;
}

/** A message that is marshalled, and so safe from changes by its sender. */
export interface Draft {
  /** Uncompressed, and never changed. */
  readonly frame: Uint8Array;
  /** The codec whose bytes these are. */
  readonly codec: Codec;
  readonly type: MessageType;
}

/** The circumstances in which a message is encoded. */
export interface Occasion {
  readonly cancellation: Cancellation;
  /** The bytes being encoded along with it. Small messages are worth a worker when there are many. */
  readonly batchBytes: number;
}

/** For compressors that state no threshold. */
const DEFAULT_OFFLOAD_BYTES = 16 * 1024;

/** Converting costs several times as much per byte as compressing. */
const CONVERT_OFFLOAD_BYTES = 4 * 1024;

/** Runs the codec, or only as far as the binary form if a worker can do the rest. */
export function marshal(message: unknown, { type, codec: wanted }: Encoding): Draft {
  const codec = wanted.binaryForm?.worker ? ownSerializers : wanted;
  try {
    return { frame: frameOf(Flag.PLAIN, expectBytes(codec.marshal(message, type))), codec, type };
  } catch (error) {
    throw marshalFailure(error, wanted, type);
  }
}

/** The draft as an uncompressed frame of the encoding's codec. */
export function convert(
  draft: Draft,
  encoding: Encoding,
  { cancellation, batchBytes }: Occasion,
): MaybePromise<Uint8Array> {
  const { codec, type, runtime } = encoding;
  if (hasBytesOf(draft, codec)) return draft.frame;
  const isLarge = Math.max(payloadSize(draft.frame), batchBytes) >= CONVERT_OFFLOAD_BYTES;
  return orElse(
    () => {
      const recipe = isLarge && hasBytesOf(draft, ownSerializers) ? codec.binaryForm?.worker?.(type) : undefined;
      const offloaded =
        recipe && runtime.workers.run(recipe, { kind: "convert" }, payloadOf(draft.frame), cancellation);
      return andThen(offloaded, (bytes) => (bytes ? frameOf(Flag.PLAIN, bytes) : convertInline(draft, encoding)));
    },
    (error) => {
      throw marshalFailure(error, codec, type);
    },
  );
}

/** `convert`, on the calling thread. */
export function convertInline(draft: Draft, { codec, type }: Encoding): Uint8Array {
  return hasBytesOf(draft, codec) ? draft.frame : frameOf(Flag.PLAIN, expectBytes(translate(draft, codec, type)));
}

/** The compressed frame, or `plain` itself if compressing does not make it smaller. */
export function compress(
  plain: Uint8Array,
  compression: Compression,
  { workers }: Runtime,
  occasion: Occasion,
): MaybePromise<Uint8Array> {
  const payload = payloadOf(plain);
  return orElse(
    () =>
      andThen(compressPayload(payload, compression, workers, occasion), (bytes) =>
        expectBytes(bytes).length < payload.length ? frameOf(Flag.COMPRESSED, bytes) : plain,
      ),
    (error) => {
      throw asEncodingError(error, `Failed to compress a message with ${quote(compression.name)}`);
    },
  );
}

/** Runs the compressor, on a worker if that pays. The result is unchecked, and may be a buffer that it reuses. */
export function compressPayload(
  payload: Uint8Array,
  { compressor, options, dictionary, offloadBytes = DEFAULT_OFFLOAD_BYTES }: Compression,
  workers: Workers,
  { cancellation, batchBytes }: Occasion,
): MaybePromise<Uint8Array> {
  const recipe = Math.max(payload.length, batchBytes) >= offloadBytes ? compressor.worker : undefined;
  const offloaded = recipe && workers.run(recipe, { kind: "compress", options, dictionary }, payload, cancellation);
  return andThen(offloaded, (bytes) => bytes ?? compressor.compress(payload, options, dictionary));
}

/** Reads a draft back, from a copy, since a message may keep views of its bytes. */
export function unmarshalDraft({ frame, codec, type }: Draft): unknown {
  return codec.unmarshal(copyOf(payloadOf(frame)), type);
}

function hasBytesOf({ codec: own }: Draft, codec: Codec): boolean {
  return own === codec || (own.binaryForm !== undefined && own.binaryForm === codec.binaryForm);
}

/** Goes through the binary form where both codecs have one, which loses nothing, and else through the message. */
function translate(draft: Draft, codec: Codec, type: MessageType): Uint8Array {
  const binary = draft.codec.binaryForm?.decode(payloadOf(draft.frame), draft.type);
  if (binary) return codec.binaryForm?.encode(binary, type) ?? codec.marshal(type.fromBinary(binary), type);
  const message = unmarshalDraft(draft);
  if (!isBytes(message) || !codec.binaryForm) return codec.marshal(message, type);
  // Of opaque bytes only their codec's name is known, and a serializer would take them for an empty message.
  if (draft.codec.name.toLowerCase() === codec.name.toLowerCase()) return message;
  throw new EncodingError(
    Status.INTERNAL,
    `Bytes prepared with the codec ${quote(draft.codec.name)} cannot be sent as ${quote(codec.name)}`,
  );
}

function marshalFailure(error: unknown, codec: Codec, type: MessageType): EncodingError {
  return asEncodingError(error, `Failed to marshal ${describeType(type)} as ${quote(codec.name)}`);
}
