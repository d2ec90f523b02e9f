import type { WorkerRecipe } from "./worker-recipe.js";

/** The encoding that compresses nothing. Every peer supports it, and no compressor may take its name. */
export const IDENTITY = "identity";

/**
 * Compresses one message at a time. One instance serves every call, concurrently, so it keeps no state from one
 * message to the next. Only the first three members are needed; without `worker` it runs on the calling thread.
 *
 * @example
 * import { deflateRawSync, inflateRawSync } from "node:zlib";
 * import { type Compressor, registerCompressor } from "grpc-encoding";
 * import { tooLarge } from "grpc-encoding/plug-in";
 *
 * const rawDeflate: Compressor = {
 *   name: "deflate-raw",
 *   compress: (bytes) => deflateRawSync(bytes),
 *   decompress(bytes, maxBytes) {
 *     try {
 *       return inflateRawSync(bytes, { maxOutputLength: Math.max(maxBytes, 1) });
 *     } catch (error) {
 *       const { code } = error as NodeJS.ErrnoException;
 *       throw code === "ERR_BUFFER_TOO_LARGE" ? tooLarge("deflate-raw", maxBytes) : error;
 *     }
 *   },
 * };
 * registerCompressor(rawDeflate);
 */
export interface Compressor<Options = unknown> {
  /** The value of `grpc-encoding`. An HTTP token, in any case, other than `identity`. */
  readonly name: string;
  /**
   * Must not change `bytes`. On a call, `options` and `dictionary` are those that `resolve` returned, if it exists.
   */
  compress(bytes: Uint8Array, options?: Options, dictionary?: Dictionary): Uint8Array | Promise<Uint8Array>;
  /**
   * `bytes` are untrusted. Throws an `EncodingError`: RESOURCE_EXHAUSTED as soon as the output would pass `maxBytes`,
   * which may be too large to allocate, and INTERNAL for corrupt or truncated input. The caller keeps the result.
   */
  decompress(bytes: Uint8Array, maxBytes: number, call?: CallInfo): Uint8Array | Promise<Uint8Array>;
  /** How a worker rebuilds this compressor: the recipe's export returns an object with the two methods above. */
  readonly worker?: WorkerRecipe;
  /** Checks a call's options, once per call, and throws if they are invalid. */
  resolve?(options: Options | undefined): ResolvedOptions<Options>;
  /** The dictionaries that it holds. With this member, calls negotiate dictionaries through metadata. */
  readonly dictionaries?: DictionarySource;
  /** With this member, streams share a history. `compress` and `decompress` then serve messages that stand alone. */
  readonly history?: StreamHistory<Options>;
}

/** What a compressor makes of one call's options. */
export interface ResolvedOptions<Options = unknown> {
  /** Given to `compress` for each message, here or on a worker, so they must survive `structuredClone`. */
  readonly options: Options | undefined;
  /**
   * Calls with equal keys and the same dictionary may share a `PreparedMsg`'s frame. Leave out what only trades time
   * for size, such as a level.
   */
  readonly key: string;
  /** The size from which compressing costs more than handing the message to a worker. Default: 16 KiB. */
  readonly offloadBytes?: number;
  /** The dictionary to compress with. */
  readonly dictionary?: Dictionary;
  /** The dictionaries that replies may use, best first. Absent if the options say nothing about dictionaries. */
  readonly replyDictionaries?: readonly Dictionary[];
  /** The key that the options name, which may be empty. Absent if they choose dictionaries in another way. */
  readonly dictionaryKey?: DictionaryKey;
}

/** The call that a message belongs to. */
export interface CallInfo {
  /** Such as `/usgs.Quakes/Get`. Empty outside a call. */
  readonly method: string;
  /** The request's metadata, as the client sent it: nothing has authenticated it yet. */
  readonly metadata: CallMetadata;
  /** Dictionaries that the call holds. They were allowed, and decode its messages even after they are retired. */
  readonly dictionaries?: readonly Dictionary[];
}

/** The part of grpc-js's `Metadata` that plug-ins can count on, on any thread. */
export interface CallMetadata {
  /** Every value of a key, in any case. */
  get(key: string): readonly (string | Uint8Array)[];
  /** Every key with its values. */
  toJSON(): Record<string, readonly (string | Uint8Array)[]>;
}

/** One dictionary. It is plain data, since it travels to workers. */
export interface Dictionary {
  /** The ID that compressed payloads carry. */
  readonly id: number;
  /** Its name in metadata: `<decimal ID>-<first 8 hex digits of its SHA-256>`. */
  readonly tag: string;
  /** Its content, never to be changed. In a `SharedArrayBuffer` it reaches workers without a copy. */
  readonly bytes: Uint8Array;
  /** The hash of `bytes`, in lower-case hex. A dictionary without it is never served to clients. */
  readonly sha256?: string;
  /** The kind of data that it was trained on. */
  readonly category?: string;
  /** The tenant that it belongs to. */
  readonly namespace?: string;
}

/** What a dictionary is for. Both parts are compared exactly, case included. */
export interface DictionaryKey {
  /** The kind of data. */
  readonly category?: string;
  /** The tenant. */
  readonly namespace?: string;
}

/** What negotiation needs to know about a compressor's dictionaries. Always used on the calling thread. */
export interface DictionarySource {
  /** The dictionary with this ID, if there is one and `call` may use it. */
  get(id: number, call: CallInfo): Dictionary | undefined;
  /** The distinct IDs that an untrusted payload names. May throw as `decompress` does. */
  idsIn(bytes: Uint8Array): readonly number[];
  /** Marks a dictionary as in use by one call, until the returned function is called. */
  hold(dictionary: Dictionary): () => void;
  /** The dictionaries of a key, best first, and the active one. With this member, calls have default keys. */
  withKey?(key: DictionaryKey): { readonly active: Dictionary | undefined; readonly all: readonly Dictionary[] };
  /** The dictionary with this ID, once for each of its keys, whoever may use it. A server needs this to serve it. */
  withId?(id: number): readonly Dictionary[];
  /** Makes a dictionary of untrusted bytes that a client has fetched, or throws. It does not join the source. */
  load?(bytes: Uint8Array): Dictionary;
  /** Frees what has been made from a dictionary of `load`. A call may still use it afterwards. */
  unload?(dictionary: Dictionary): void;
}

/**
 * Lets the messages of one stream refer to earlier ones. Each direction of each call has a writer and a reader of its
 * own, on the calling thread. Only compressed payloads pass through them, in the order of the wire.
 */
export interface StreamHistory<Options = unknown> {
  /** Called at a stream's first compressed message, with the options that `resolve` returned. */
  createWriter(options: Options | undefined): HistoryWriter;
  /**
   * As below, for a call on a network. Streams from one peer get the same `connection`, which is good only for telling
   * peers apart: on a server it stands for an HTTP/2 connection, and on a client for a channel.
   */
  createReader(connection: object | undefined): HistoryReader;
  /** Called at the first compressed payload of any call, whether or not more can follow. */
  createReader(): HistoryReader;
}

/** The sending end of one stream's history. Each result is copied at once, and is sent even if it has grown. */
export interface HistoryWriter {
  /** The payload for the next message, which is smaller than the compressor's `offloadBytes`. */
  write(bytes: Uint8Array): Uint8Array;
  /**
   * Takes the place of `write` for a message that need not be compressed. It may give nothing, and the message then goes
   * out as it is, outside the history.
   */
  tryWrite?(bytes: Uint8Array): Uint8Array | undefined;
  /** The payload for a next message that `compress` has made alone, because it is large or prepared. */
  splice(compressed: Uint8Array): Uint8Array;
  /** The stream has ended, in whatever way. Called once. */
  close(): void;
}

/** The receiving end of one stream's history. */
export interface HistoryReader {
  /**
   * The message in the next payload, under the rules of `decompress`. A part that needs no history may be given to
   * `decompressAlone`, which runs `decompress`, on a worker if that pays. Reads never overlap.
   */
  read(
    payload: Uint8Array,
    maxBytes: number,
    decompressAlone: (bytes: Uint8Array) => Uint8Array | Promise<Uint8Array>,
  ): Uint8Array | Promise<Uint8Array>;
  /** The stream has ended, in whatever way. Called once, perhaps during a `decompressAlone`. */
  close(): void;
}
