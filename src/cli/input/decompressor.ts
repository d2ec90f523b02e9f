import { messageOf } from "../../../common/error-text.js";
import { BUILT_IN_COMPRESSORS, builtInCompressor } from "../../../compressors/built-in.js";
import { dictionaryIdsIn } from "../../../compressors/zstd/tooling.js";
import { type DictionaryStore, zstdDict } from "../../../compressors/zstd-dict/index.js";
import { type ZstdStreamCompressor, zstdStream } from "../../../compressors/zstd-stream/index.js";
import { type Compressor, type HistoryReader, IDENTITY } from "../../core/contracts/compressor.js";
import { isEncodingError, Status } from "../../core/contracts/errors.js";
import { MAX_RECORD_BYTES, RECORD_LIMIT } from "./entry.js";

/** The encoding that a payload's own bytes show. A capture has no headers that would name it. */
export interface DetectedEncoding {
  /** A value of `grpc-encoding`, or `unknown`. */
  readonly encoding: string;
  readonly dictionaryId?: number;
}

/** A payload that cannot be decompressed. */
export class DecompressError extends Error {
  readonly detected: DetectedEncoding;

  constructor(message: string, detected: DetectedEncoding) {
    super(message);
    this.detected = detected;
  }
}

/** A payload that may be valid, but needs a dictionary that was not given. */
export class MissingDictionary extends DecompressError {}

const SIGNATURE_BYTES = 16;
/** These signatures are so short that a brotli payload can start with one by chance. */
const SHORT_SIGNATURES = ["gzip", "deflate"];

const STREAM: DetectedEncoding = { encoding: "zstd-stream" };
/** The widest window that a sender can be set to. */
const MAX_WINDOW_BYTES = 128 * 1024 * 1024;

type Decompressed = DetectedEncoding & { readonly bytes: Uint8Array };

/**
 * Decompresses the payloads of a capture in order, detecting the encoding of each. A native library is loaded only when
 * a payload first needs it.
 */
export class CaptureDecompressor {
  readonly #dictionaries: DictionaryStore;
  readonly #known: ReadonlySet<number>;
  readonly #compressors = new Map<string, Compressor>();
  #zstdStream: ZstdStreamCompressor | undefined;
  /** This is set once a payload has left a zstd frame open. All later payloads then belong to that stream. */
  #history: HistoryReader | undefined;

  constructor(dictionaries: DictionaryStore) {
    this.#dictionaries = dictionaries;
    this.#known = new Set(dictionaries.list().map(({ id }) => id));
  }

  /**
   * Decompresses a payload, or rejects with a `DecompressError`. An empty payload is the empty message, as on a call.
   */
  async decompress(payload: Uint8Array): Promise<Decompressed> {
    if (payload.length === 0) return { encoding: IDENTITY, bytes: payload };
    if (this.#history) return this.#readStream(payload).catch((error) => Promise.reject(failure(error, STREAM)));
    let detected: DetectedEncoding = { encoding: signatureOf(payload) };
    try {
      const ids = detected.encoding === "zstd" ? dictionaryIdsIn(payload) : [];
      if (ids.length > 0) detected = { encoding: "zstd-dict", dictionaryId: ids[0] };
      const missing = ids.find((id) => !this.#known.has(id));
      if (missing) {
        throw new MissingDictionary(`it needs dictionary ${missing}; give it with --dictionary or --store`, detected);
      }
      return { ...detected, bytes: await this.#compressor(detected.encoding).decompress(payload, MAX_RECORD_BYTES) };
    } catch (error) {
      if (error instanceof DecompressError) throw error;
      const opened = detected.encoding === "zstd" && (await this.#asStreamStart(payload));
      if (opened) return opened;
      const bytes = SHORT_SIGNATURES.includes(detected.encoding) && (await this.#asBrotli(payload));
      if (bytes) return { encoding: "br", bytes };
      throw failure(error, detected);
    }
  }

  /** Forgets the stream's history, because the next payload belongs to another capture. */
  endCapture(): void {
    this.#history?.close();
    this.#history = undefined;
  }

  /** The first payload of a `zstd-stream` looks like a zstd frame that was cut after a block. */
  async #asStreamStart(payload: Uint8Array): Promise<Decompressed | undefined> {
    const decompressed = await this.#readStream(payload).catch(() => undefined);
    if (decompressed?.bytes.length) return decompressed;
    this.endCapture();
    return undefined;
  }

  async #readStream(payload: Uint8Array): Promise<Decompressed> {
    this.#zstdStream ??= zstdStream({ windowBytes: MAX_WINDOW_BYTES });
    const { history, decompress } = this.#zstdStream;
    this.#history ??= history.createReader();
    const bytes = await this.#history.read(payload, MAX_RECORD_BYTES, (frames) => decompress(frames, MAX_RECORD_BYTES));
    return { ...STREAM, bytes };
  }

  async #asBrotli(payload: Uint8Array): Promise<Uint8Array | undefined> {
    try {
      return await this.#compressor("br").decompress(payload, MAX_RECORD_BYTES);
    } catch {
      return undefined;
    }
  }

  #compressor(encoding: string): Compressor {
    const compressor =
      this.#compressors.get(encoding) ??
      (encoding === "zstd-dict"
        ? zstdDict({ dictionaries: this.#dictionaries })
        : builtInCompressor(encoding).create());
    this.#compressors.set(encoding, compressor);
    return compressor;
  }
}

/** Brotli has no signature, so a payload that matches no other format is assumed to be brotli. */
function signatureOf(payload: Uint8Array): string {
  const hex = Buffer.from(payload.subarray(0, SIGNATURE_BYTES)).toString("hex");
  return BUILT_IN_COMPRESSORS.find(({ hasSignature }) => hasSignature?.(hex))?.name ?? "br";
}

function failure(error: unknown, detected: DetectedEncoding): DecompressError {
  if (isEncodingError(error) && error.code === Status.RESOURCE_EXHAUSTED) {
    return new DecompressError(`it decompresses to more than ${RECORD_LIMIT}`, detected);
  }
  if (detected.encoding !== "br")
    return new DecompressError(`it cannot be decompressed: ${messageOf(error)}`, detected);
  const problem =
    "it is marked as compressed, but is not valid gzip, deflate, zstd, framed snappy or brotli; " +
    "zstd-stream can be read only from its first frame on, with an engine that can stream";
  return new DecompressError(problem, { encoding: "unknown" });
}
