import { expectBytes } from "../../../common/bytes.js";
import { quote } from "../../../common/error-text.js";
import { type Compressor, type Dictionary, type HistoryReader, IDENTITY } from "../contracts/compressor.js";
import { asEncodingError, EncodingError, isEncodingError, Status, tooLarge } from "../contracts/errors.js";
import { andThen, type MaybePromise, orElse } from "../runtime/maybe-promise.js";
import { clock, since } from "../runtime/runtime.js";
import type { Cancellation } from "../runtime/workers.js";
import { checkReceiveLimit, Flag, payloadOf } from "../wire/frame.js";
import { unsupportedEncoding } from "../wire/header-list.js";
import type { ReceiveConfig } from "./config.js";

/** A message on its way in, as its codec's bytes. */
export interface Decompressed {
  readonly bytes: Uint8Array;
  /** The payload on the wire, if it was compressed. */
  readonly compressed: Uint8Array | undefined;
  readonly compressorMillis: number;
}

/** The largest output that the calling thread decompresses when a worker is available. It takes under a millisecond. */
const INLINE_OUTPUT_BYTES = 256 * 1024;

/** A payload of this size is likely to expand past `INLINE_OUTPUT_BYTES`. */
const INLINE_INPUT_BYTES = 64 * 1024;

/** Checks and decompresses the frames of one stream, one at a time. */
export class Decompressor {
  readonly #config: ReceiveConfig;
  readonly #cancellation: Cancellation;
  /** Messages of one stream tend to be alike, so the last size says where to decompress the next. */
  #lastSize = 0;
  #history: HistoryReader | undefined;

  constructor(config: ReceiveConfig, cancellation: Cancellation) {
    this.#config = config;
    this.#cancellation = cancellation;
  }

  /** Decompresses one whole, untrusted frame. Every failure is an `EncodingError`. */
  decompress(frame: Uint8Array): MaybePromise<Decompressed> {
    const payload = payloadOf(frame);
    checkReceiveLimit(payload.length, this.#config.maxBytes);
    const compressor = frame[0] === Flag.PLAIN ? undefined : this.#compressorFor(frame[0]);
    if (!compressor || payload.length === 0) return { bytes: payload, compressed: undefined, compressorMillis: 0 };
    const start = clock(this.#config.runtime);
    return orElse(
      () =>
        andThen(this.#read(compressor, payload), (bytes) => {
          this.#checkSize(bytes, compressor);
          return { bytes, compressed: payload, compressorMillis: since(start) };
        }),
      (error) => {
        throw asEncodingError(error, `Failed to decompress a message with ${quote(compressor.name)}`);
      },
    );
  }

  /** Frees the stream's history. No frame may follow. */
  close(): void {
    this.#history?.close();
    this.#history = undefined;
  }

  #read(compressor: Compressor, payload: Uint8Array): MaybePromise<Uint8Array> {
    if (!compressor.history) return this.#decompressAlone(compressor, payload);
    this.#history ??= compressor.history.createReader(this.#config.connection);
    return this.#history.read(payload, this.#config.maxBytes, (bytes) => this.#decompressAlone(compressor, bytes));
  }

  #compressorFor(flag: number | undefined): Compressor {
    const { compressor, encoding = IDENTITY, supported } = this.#config;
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

  /** A payload may lie about how far it expands, so a small one is tried on this thread under a low limit. */
  #decompressAlone(compressor: Compressor, payload: Uint8Array): MaybePromise<Uint8Array> {
    const { maxBytes, call } = this.#config;
    if (!compressor.worker || maxBytes <= INLINE_OUTPUT_BYTES) return compressor.decompress(payload, maxBytes, call);
    if (payload.length > INLINE_INPUT_BYTES || this.#lastSize > INLINE_OUTPUT_BYTES) {
      return this.#offload(compressor, payload);
    }
    return orElse(
      () => compressor.decompress(payload, INLINE_OUTPUT_BYTES, call),
      (error) => {
        if (!isEncodingError(error) || error.code !== Status.RESOURCE_EXHAUSTED) throw error;
        return this.#offload(compressor, payload);
      },
    );
  }

  #offload(compressor: Compressor, payload: Uint8Array): MaybePromise<Uint8Array> {
    const { maxBytes, call, runtime } = this.#config;
    const dictionaries = this.#dictionariesFor(compressor, payload);
    const { method, metadata } = call;
    const operation = { kind: "decompress", maxBytes, method, metadata: metadata.toJSON(), dictionaries } as const;
    const offloaded =
      compressor.worker && runtime.workers.run(compressor.worker, operation, payload, this.#cancellation);
    return andThen(offloaded, (bytes) => bytes ?? compressor.decompress(payload, maxBytes, call));
  }

  /** A worker has no store, so it is sent the dictionaries that the payload names and the call may use. */
  #dictionariesFor({ dictionaries: source }: Compressor, payload: Uint8Array): Dictionary[] {
    const { call } = this.#config;
    const find = (id: number): Dictionary | undefined =>
      call.dictionaries?.find((held) => held.id === id) ?? source?.get(id, call);
    return source?.idsIn(payload).flatMap((id) => find(id) ?? []) ?? [];
  }

  /** Enforces the limit even if a third party's compressor ignores it. */
  #checkSize(bytes: Uint8Array, compressor: Compressor): void {
    this.#lastSize = expectBytes(bytes).length;
    if (bytes.length > this.#config.maxBytes) throw tooLarge(compressor.name, this.#config.maxBytes);
  }
}
