/** The stages of a message on its way in: check the frame, decompress, unmarshal. */

import type { Codec } from "../contracts/codec.js";
import { type CallInfo, type Compressor, type Dictionary, IDENTITY } from "../contracts/compressor.js";
import { asEncodingError, EncodingError, isEncodingError, quote, Status, tooLarge } from "../contracts/errors.js";
import { describeType, type MessageType } from "../contracts/message-type.js";
import { expectBytes } from "../runtime/bytes.js";
import { andThen, type MaybePromise, orElse } from "../runtime/maybe-promise.js";
import { clock, type Runtime, since } from "../runtime/runtime.js";
import type { Cancellation } from "../runtime/workers.js";
import { checkReceiveLimit, Flag, payloadOf } from "../wire/frame.js";
import { unsupportedEncoding } from "../wire/header-list.js";
import { markCompressed } from "./was-compressed.js";

/** How one direction of a call turns frames into messages. */
export interface Decoding {
  readonly type: MessageType;
  readonly codec: Codec;
  /** The peer's `grpc-encoding`, if it sent one. */
  readonly encoding: string | undefined;
  /** Absent if `encoding` is absent, `identity`, or not among `supported`. */
  readonly compressor: Compressor | undefined;
  readonly supported: readonly string[];
  readonly maxBytes: number;
  readonly call: CallInfo;
  readonly runtime: Runtime;
}

/** A decoded message, in a box because a message with a field called `then` must not pass for a promise. */
export interface Incoming {
  readonly message: unknown;
  /** The size of the codec's bytes. */
  readonly size: number;
}

/** The most that the calling thread decompresses when a worker could: under a millisecond's work. */
const INLINE_OUTPUT_BYTES = 256 * 1024;

/** A payload of this size is likely to expand past that. */
const INLINE_INPUT_BYTES = 64 * 1024;

/** The most that the calling thread converts to the binary form when a worker could. */
const INLINE_CONVERT_BYTES = 64 * 1024;

/** Decodes the frames of one stream, one at a time. */
export class Decoder {
  readonly #decoding: Decoding;
  readonly #cancellation: Cancellation;
  /** Messages of one stream tend to be alike, so the last size says where to decompress the next. */
  #lastSize = 0;

  constructor(decoding: Decoding, cancellation: Cancellation) {
    this.#decoding = decoding;
    this.#cancellation = cancellation;
  }

  /** `frame` is whole and untrusted. Every failure is an `EncodingError`. */
  decode(frame: Uint8Array): MaybePromise<Incoming> {
    const payload = payloadOf(frame);
    checkReceiveLimit(payload.length, this.#decoding.maxBytes);
    if (frame[0] === Flag.PLAIN) return this.#unmarshal(payload, payload, 0);
    const compressor = this.#compressorFor(frame[0]);
    if (payload.length === 0) return this.#unmarshal(payload, payload, 0);
    const start = clock(this.#decoding.runtime);
    const decompressed = orElse(
      () => andThen(this.#decompress(payload, compressor), (bytes) => this.#checkSize(bytes, compressor)),
      (error) => {
        throw asEncodingError(error, `Failed to decompress a message with ${quote(compressor.name)}`);
      },
    );
    const unmarshalled = andThen(decompressed, (bytes) => this.#unmarshal(bytes, payload, since(start)));
    return andThen(unmarshalled, (incoming) => {
      markCompressed(incoming.message);
      return incoming;
    });
  }

  #compressorFor(flag: number | undefined): Compressor {
    const { compressor, encoding = IDENTITY, supported } = this.#decoding;
    if (flag !== Flag.COMPRESSED) {
      throw new EncodingError(Status.INTERNAL, `Received a message with the invalid compression flag ${flag}`);
    }
    if (compressor) return compressor;
    throw new EncodingError(
      Status.INTERNAL,
      encoding === IDENTITY
        ? "Received a message flagged as compressed, but grpc-encoding names no compressor"
        : unsupportedEncoding(encoding, supported),
    );
  }

  /** A payload does not say truthfully how far it expands, so a small one is tried here under a low limit. */
  #decompress(payload: Uint8Array, compressor: Compressor): MaybePromise<Uint8Array> {
    const { maxBytes, call } = this.#decoding;
    if (!compressor.worker || maxBytes <= INLINE_OUTPUT_BYTES) return compressor.decompress(payload, maxBytes, call);
    if (payload.length > INLINE_INPUT_BYTES || this.#lastSize > INLINE_OUTPUT_BYTES) {
      return this.#offload(payload, compressor);
    }
    return orElse(
      () => compressor.decompress(payload, INLINE_OUTPUT_BYTES, call),
      (error) => {
        if (!isEncodingError(error) || error.code !== Status.RESOURCE_EXHAUSTED) throw error;
        return this.#offload(payload, compressor);
      },
    );
  }

  #offload(payload: Uint8Array, compressor: Compressor): MaybePromise<Uint8Array> {
    const { maxBytes, call, runtime } = this.#decoding;
    const dictionaries = this.#dictionariesFor(payload, compressor);
    const { method, metadata } = call;
    const operation = { kind: "decompress", maxBytes, method, metadata: metadata.toJSON(), dictionaries } as const;
    const offloaded =
      compressor.worker && runtime.workers.run(compressor.worker, operation, payload, this.#cancellation);
    return andThen(offloaded, (bytes) => bytes ?? compressor.decompress(payload, maxBytes, call));
  }

  /** A worker has no store, so it is sent those of the payload's dictionaries that this call may use. */
  #dictionariesFor(payload: Uint8Array, { dictionaries: source }: Compressor): Dictionary[] {
    const { call } = this.#decoding;
    const find = (id: number): Dictionary | undefined =>
      call.dictionaries?.find((held) => held.id === id) ?? source?.get(id, call);
    return source?.idsIn(payload).flatMap((id) => find(id) ?? []) ?? [];
  }

  /** The limit holds even if a third party's compressor ignores it. */
  #checkSize(bytes: Uint8Array, compressor: Compressor): Uint8Array {
    this.#lastSize = expectBytes(bytes).length;
    if (bytes.length > this.#decoding.maxBytes) throw tooLarge(compressor.name, this.#decoding.maxBytes);
    return bytes;
  }

  #unmarshal(bytes: Uint8Array, payload: Uint8Array, compressorMillis: number): MaybePromise<Incoming> {
    const { codec, type, runtime } = this.#decoding;
    const start = clock(runtime);
    return orElse(
      () =>
        andThen(this.#convertOnWorker(bytes), (binary) => {
          const message = binary ? type.fromBinary(binary) : codec.unmarshal(bytes, type);
          if (runtime.messages.hasSubscribers) this.#publish(bytes, payload, since(start), compressorMillis);
          return { message, size: bytes.length };
        }),
      (error) => {
        throw asEncodingError(error, `Failed to unmarshal ${describeType(type)} as ${quote(codec.name)}`);
      },
    );
  }

  /** The binary form, or nothing if the calling thread is to read `bytes` itself. */
  #convertOnWorker(bytes: Uint8Array): MaybePromise<Uint8Array | undefined> {
    const { codec, type, runtime } = this.#decoding;
    const recipe = bytes.length > INLINE_CONVERT_BYTES ? codec.binaryForm?.decodeWorker?.(type) : undefined;
    return recipe && runtime.workers.run(recipe, { kind: "convert" }, bytes, this.#cancellation);
  }

  #publish(bytes: Uint8Array, payload: Uint8Array, codecMillis: number, compressorMillis: number): void {
    const { codec, type, runtime } = this.#decoding;
    const compressor = bytes === payload ? undefined : this.#decoding.compressor;
    runtime.messages.publish({
      operation: "receive",
      method: type.method,
      direction: type.direction,
      codec: codec.name,
      encoding: compressor?.name.toLowerCase() ?? IDENTITY,
      dictionaryId: compressor?.dictionaries?.idsIn(payload)[0],
      uncompressedBytes: bytes.length,
      wireBytes: payload.length,
      codecMillis,
      compressorMillis,
    });
  }
}
