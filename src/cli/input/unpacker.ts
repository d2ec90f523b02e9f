import { messageOf } from "../../../common/error-text.js";
import { BUILT_IN_COMPRESSORS, builtInCompressor } from "../../../compressors/built-in.js";
import { dictionaryIdsIn } from "../../../compressors/zstd/tooling.js";
import { type DictionaryStore, zstdDict } from "../../../compressors/zstd-dict/index.js";
import { type ZstdStreamCompressor, zstdStream } from "../../../compressors/zstd-stream/index.js";
import { type Compressor, type HistoryReader, IDENTITY } from "../../core/contracts/compressor.js";
import { isEncodingError, Status } from "../../core/contracts/errors.js";
import { MAX_RECORD_BYTES, RECORD_LIMIT } from "./entry.js";

/** What a payload's own bytes say of it. A capture has no headers to say more. */
export interface Detected {
  /** A wire name, or `unknown`. */
  readonly encoding: string;
  readonly dictionaryId?: number;
}

/** A payload that cannot be decompressed. */
export class UnpackError extends Error {
  readonly detected: Detected;

  constructor(message: string, detected: Detected) {
    super(message);
    this.detected = detected;
  }
}

/** A payload that may be sound, but needs a dictionary that was not given. */
export class MissingDictionary extends UnpackError {}

const SIGNATURE_BYTES = 16;
/** Brotli can start with either by chance. */
const SHORT_SIGNATURES = ["gzip", "deflate"];

const STREAM: Detected = { encoding: "zstd-stream" };
/** The widest window that a sender can be set to. */
const MAX_WINDOW_BYTES = 128 * 1024 * 1024;

type Unpacked = Detected & { readonly bytes: Uint8Array };

/**
 * Decompresses the payloads of a capture, in their order, when their encoding is not known. Each library is loaded when
 * a payload first needs it.
 */
export class Unpacker {
  readonly #dictionaries: DictionaryStore;
  readonly #known: ReadonlySet<number>;
  readonly #compressors = new Map<string, Compressor>();
  #zstdStream: ZstdStreamCompressor | undefined;
  /** Set once a payload has left a zstd frame open. All later payloads then belong to its stream. */
  #history: HistoryReader | undefined;

  constructor(dictionaries: DictionaryStore) {
    this.#dictionaries = dictionaries;
    this.#known = new Set(dictionaries.list().map(({ id }) => id));
  }

  /** Rejects with an `UnpackError`. As on a call, an empty payload is the empty message. */
  async unpack(payload: Uint8Array): Promise<Unpacked> {
    if (payload.length === 0) return { encoding: IDENTITY, bytes: payload };
    if (this.#history) return this.#readStream(payload).catch((error) => Promise.reject(failure(error, STREAM)));
    let detected: Detected = { encoding: signatureOf(payload) };
    try {
      const ids = detected.encoding === "zstd" ? dictionaryIdsIn(payload) : [];
      if (ids.length > 0) detected = { encoding: "zstd-dict", dictionaryId: ids[0] };
      const missing = ids.find((id) => !this.#known.has(id));
      if (missing) {
        throw new MissingDictionary(`it needs dictionary ${missing}; give it with --dictionary or --store`, detected);
      }
      return { ...detected, bytes: await this.#compressor(detected.encoding).decompress(payload, MAX_RECORD_BYTES) };
    } catch (error) {
      if (error instanceof UnpackError) throw error;
      const opened = detected.encoding === "zstd" && (await this.#asStreamStart(payload));
      if (opened) return opened;
      const bytes = SHORT_SIGNATURES.includes(detected.encoding) && (await this.#asBrotli(payload));
      if (bytes) return { encoding: "br", bytes };
      throw failure(error, detected);
    }
  }

  /** Says that the next payload belongs to another capture. */
  endCapture(): void {
    this.#history?.close();
    this.#history = undefined;
  }

  /** The first payload of a `zstd-stream` looks like a zstd frame that was cut after a block. */
  async #asStreamStart(payload: Uint8Array): Promise<Unpacked | undefined> {
    const unpacked = await this.#readStream(payload).catch(() => undefined);
    if (unpacked?.bytes.length) return unpacked;
    this.endCapture();
    return undefined;
  }

  async #readStream(payload: Uint8Array): Promise<Unpacked> {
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

/** Brotli has no signature, so it is what remains. */
function signatureOf(payload: Uint8Array): string {
  const hex = Buffer.from(payload.subarray(0, SIGNATURE_BYTES)).toString("hex");
  return BUILT_IN_COMPRESSORS.find(({ hasSignature }) => hasSignature?.(hex))?.name ?? "br";
}

function failure(error: unknown, detected: Detected): UnpackError {
  if (isEncodingError(error) && error.code === Status.RESOURCE_EXHAUSTED) {
    return new UnpackError(`it decompresses to more than ${RECORD_LIMIT}`, detected);
  }
  if (detected.encoding !== "br") return new UnpackError(`it cannot be decompressed: ${messageOf(error)}`, detected);
  const problem =
    "it is marked as compressed, but is not valid gzip, deflate, zstd, framed snappy or brotli; " +
    "zstd-stream can be read only from its first frame on, with an engine that can stream";
  return new UnpackError(problem, { encoding: "unknown" });
}
