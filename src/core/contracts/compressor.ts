import type { WorkerRecipe } from "./worker-recipe.js";

/** The encoding that compresses nothing. Every peer supports it, and no compressor may take its name. */
export const IDENTITY = "identity";

/**
 * Compresses one message at a time. One instance serves all calls concurrently, so it must keep no state from one
 * message to the next. Only `name`, `compress` and `decompress` are required. A compressor without `worker` always runs
 * on the calling thread.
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
  /** The value of `grpc-encoding`. It must be an HTTP token other than `identity`, and its case is ignored. */
  readonly name: string;
  /**
   * Compresses a message, and must not change `bytes`. If the compressor has `resolve`, a call passes the `options` and
   * the `dictionary` that `resolve` returned.
   */
  compress(bytes: Uint8Array, options?: Options, dictionary?: Dictionary): Uint8Array | Promise<Uint8Array>;
  /**
   * Decompresses an untrusted payload. The caller keeps the result, so its memory must not be reused. As soon as the
   * output would pass `maxBytes`, this must throw an `EncodingError` with RESOURCE_EXHAUSTED. For corrupt or truncated
   * input, the status is INTERNAL. `maxBytes` may be too large to allocate.
   */
  decompress(bytes: Uint8Array, maxBytes: number, call?: CallInfo): Uint8Array | Promise<Uint8Array>;
  /** How a worker rebuilds this compressor: the recipe's export returns an object with `compress` and `decompress`. */
  readonly worker?: WorkerRecipe;
  /** Checks a call's options, once per call, and throws if they are invalid. */
  resolve?(options: Options | undefined): ResolvedOptions<Options>;
  /** The compressor's dictionaries. If this member exists, calls negotiate dictionaries through their metadata. */
  readonly dictionaries?: DictionarySource;
  /**
   * If this member exists, the messages of a stream share a history. `compress` and `decompress` then serve only the
   * messages that are compressed on their own.
   */
  readonly history?: StreamHistory<Options>;
}

/** What a compressor makes of one call's options. */
export interface ResolvedOptions<Options = unknown> {
  /**
   * The options that `compress` gets for each message. They may be sent to a worker, so they must survive
   * `structuredClone`.
   */
  readonly options: Options | undefined;
  /**
   * Identifies the options for caching. Calls with equal keys and the same dictionary may share the frame of a
   * `PreparedMsg`. Leave out options that only trade time for size, such as a level.
   */
  readonly key: string;
  /** The size from which compressing costs more than handing the message to a worker. Default: 16 KiB. */
  readonly offloadBytes?: number;
  /** The dictionary to compress with. */
  readonly dictionary?: Dictionary;
  /** The dictionaries that replies may use, best first. Absent if the options say nothing about dictionaries. */
  readonly replyDictionaries?: readonly Dictionary[];
  /**
   * The dictionary key that the options name, which may be empty. Absent if the options choose dictionaries in another
   * way, such as by ID.
   */
  readonly dictionaryKey?: DictionaryKey;
}

/** The call that a message belongs to. */
export interface CallInfo {
  /** The method's path, such as `/usgs.Quakes/Get`. It is empty outside a call. */
  readonly method: string;
  /** The request's metadata, as the client sent it: nothing has authenticated it yet. */
  readonly metadata: CallMetadata;
  /**
   * The dictionaries that the call holds. The call is already allowed to use them, and they decode its messages even
   * after they are retired.
   */
  readonly dictionaries?: readonly Dictionary[];
}

/** The part of grpc-js's `Metadata` that plug-ins can count on, on any thread. */
export interface CallMetadata {
  /** Returns every value of a key. The case of `key` is ignored. */
  get(key: string): readonly (string | Uint8Array)[];
  /** Every key with its values. */
  toJSON(): Record<string, readonly (string | Uint8Array)[]>;
}

/** One dictionary. It is plain data, since it travels to workers. */
export interface Dictionary {
  /** The ID that compressed payloads carry. */
  readonly id: number;
  /** The dictionary's name in metadata: `<decimal ID>-<first 8 hex digits of its SHA-256>`. */
  readonly tag: string;
  /**
   * The dictionary's content, which must never change. Content in a `SharedArrayBuffer` reaches workers without a copy.
   */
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

/** What negotiation needs to know about a compressor's dictionaries. It is only used on the calling thread. */
export interface DictionarySource {
  /** The dictionary with this ID, if there is one and `call` may use it. */
  get(id: number, call: CallInfo): Dictionary | undefined;
  /** The distinct IDs that an untrusted payload names. May throw as `decompress` does. */
  idsIn(bytes: Uint8Array): readonly number[];
  /** Marks a dictionary as in use by one call, until the returned function is called. */
  hold(dictionary: Dictionary): () => void;
  /**
   * Returns all the dictionaries of a key, best first, and the active one. If this method exists, a call that names no
   * category gets the default category of its method.
   */
  withKey?(key: DictionaryKey): { readonly active: Dictionary | undefined; readonly all: readonly Dictionary[] };
  /**
   * Returns the dictionary with this ID, once for each of its keys, without checking who may use it. A server needs
   * this method in order to serve dictionaries to clients.
   */
  withId?(id: number): readonly Dictionary[];
  /** Parses the untrusted bytes that a client has fetched, or throws. The dictionary is not added to this source. */
  load?(bytes: Uint8Array): Dictionary;
  /** Frees whatever is cached for a dictionary that `load` returned. A call may still use the dictionary afterwards. */
  unload?(dictionary: Dictionary): void;
}

/**
 * Lets the messages of one stream refer to earlier ones. Each direction of each call has its own writer and its own
 * reader, which run on the calling thread. Only compressed payloads pass through them, in the order in which they are
 * sent.
 */
export interface StreamHistory<Options = unknown> {
  /** Called at a stream's first compressed message, with the options that `resolve` returned. */
  createWriter(options: Options | undefined): HistoryWriter;
  /**
   * Creates the reader for a call on a network. All streams from one peer get the same `connection`, which is only good
   * for telling peers apart. On a server it stands for an HTTP/2 connection, and on a client for a channel.
   */
  createReader(connection: object | undefined): HistoryReader;
  /** Creates a reader. It is called at the first compressed payload of any call, whether or not more can follow. */
  createReader(): HistoryReader;
}

/**
 * The sending end of one stream's history. The caller copies each result at once, and sends it even if it is larger
 * than the message.
 */
export interface HistoryWriter {
  /** Returns the payload for the next message. That message is smaller than the compressor's `offloadBytes`. */
  write(bytes: Uint8Array): Uint8Array;
  /**
   * Is called instead of `write` for a message that need not be compressed. If it returns `undefined`, the message is
   * sent uncompressed, and stays out of the history.
   */
  tryWrite?(bytes: Uint8Array): Uint8Array | undefined;
  /**
   * Returns the payload for the next message, which `compress` has already compressed on its own because it is large or
   * prepared.
   */
  splice(compressed: Uint8Array): Uint8Array;
  /** Is called once, when the stream has ended for any reason. */
  close(): void;
}

/** The receiving end of one stream's history. */
export interface HistoryReader {
  /**
   * Returns the message in the next payload, under the same rules as `decompress`. The reader may give a part that
   * needs no history to `decompressAlone`, which runs `decompress`, on a worker if the part is large. A read never
   * starts before the previous one has finished.
   */
  read(
    payload: Uint8Array,
    maxBytes: number,
    decompressAlone: (bytes: Uint8Array) => Uint8Array | Promise<Uint8Array>,
  ): Uint8Array | Promise<Uint8Array>;
  /** Is called once, when the stream has ended for any reason. A `decompressAlone` may still be running. */
  close(): void;
}
