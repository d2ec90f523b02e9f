import * as grpc from "@grpc/grpc-js";
import type { CompressorChoice, EncodingOptions } from "../../core/contracts/call-options.js";
import { type CallInfo, type Compressor, type Dictionary, IDENTITY } from "../../core/contracts/compressor.js";
import {
  findDictionary,
  type HeldDictionaries,
  MAX_OFFERED_DICTIONARIES,
  missingDictionary,
} from "../../core/negotiation/dictionaries.js";
import { chooseCodec, chooseCompression, registeredCompressor } from "../../core/negotiation/plug-ins.js";
import type { Decoding } from "../../core/receive/decoder.js";
import type { Encoding } from "../../core/send/convert.js";
import { formatContentType } from "../../core/wire/content-type.js";
import { advertises, formatAcceptList, parseName } from "../../core/wire/header-list.js";
import * as header from "../headers.js";
import { OverridingMetadata } from "../internals.js";
import { receiveLimit, sendLimit } from "../limits.js";
import type { MethodTypes } from "../service-definition.js";
import type { ChannelMemory } from "./channel-memory.js";
import type { ClientSettings } from "./settings.js";

/** Everything that bears on how one call is encoded, before its channel's options are known. */
export interface CallRequest {
  readonly settings: ClientSettings;
  readonly options: EncodingOptions;
  readonly types: MethodTypes;
  readonly memory: ChannelMemory;
}

/** The values of `grpc.default_compression_algorithm` that compress. */
const CHANNEL_COMPRESSORS = new Map<unknown, CompressorChoice>([
  [grpc.compressionAlgorithms.deflate, { name: "deflate" }],
  [grpc.compressionAlgorithms.gzip, { name: "gzip" }],
]);

const NONE: readonly Dictionary[] = [];

/** The client's side of agreeing on a call's encodings: what it sends, and what it makes of the server's headers. */
export class ClientNegotiation {
  readonly #request: CallRequest;
  readonly #channelOptions: grpc.ChannelOptions;
  readonly #subtype: string;
  readonly #defaults: readonly CompressorChoice[];
  readonly #choice: CompressorChoice | undefined;
  readonly #accepted: readonly string[];
  readonly #offered: readonly Dictionary[];
  #encoding: Encoding;

  /** Throws INTERNAL for a name that is not registered, or an invalid option. */
  constructor(request: CallRequest, channelOptions: grpc.ChannelOptions) {
    const { settings, options, types, memory } = request;
    const { registry, defaults, acceptCompressors, compressMinBytes, runtime } = settings;
    const namesCodec = options.codec !== undefined || options.contentSubtype !== undefined;
    const { codec, subtype } = chooseCodec(namesCodec ? options : defaults, registry);
    const channelDefault = CHANNEL_COMPRESSORS.get(channelOptions["grpc.default_compression_algorithm"]);
    this.#request = request;
    this.#channelOptions = channelOptions;
    this.#subtype = subtype;
    this.#defaults = [defaults.compressor, channelDefault].filter((choice) => choice !== undefined);
    this.#choice = options.compressor ?? this.#defaults.find((choice) => !memory.avoids(nameOf(choice)));
    for (const name of acceptCompressors ?? []) registeredCompressor(name, registry);
    this.#accepted = acceptCompressors ?? registry.compressorNames();
    const compression = this.#choice && chooseCompression(this.#choice, registry);
    this.#offered = compression?.replyDictionaries?.slice(0, MAX_OFFERED_DICTIONARIES) ?? NONE;
    this.#encoding = { type: types.request, codec, compression, compressMinBytes, runtime };
    if (compression?.dictionary && memory.avoids(compression.dictionary.tag)) this.#dropDictionary();
  }

  /** How requests are encoded. It loses its dictionary if the server refuses that. */
  get encoding(): Encoding {
    return this.#encoding;
  }

  get method(): string {
    return this.#request.types.path;
  }

  get windowBytes(): number {
    return this.#request.settings.windowBytes;
  }

  get maxSendBytes(): number {
    return sendLimit(this.#channelOptions);
  }

  /** The user's metadata with the encoding headers. The dictionaries that these name are added to `held`. */
  requestHeaders(metadata: grpc.Metadata, { compression }: Encoding, held: HeldDictionaries): grpc.Metadata {
    const source = compression?.compressor.dictionaries;
    if (source) for (const dictionary of this.#ownDictionaries()) held.hold(source, dictionary);
    const overrides = {
      [header.ENCODING]: compression?.name ?? (this.#choice && IDENTITY),
      [header.ACCEPT_ENCODING]: formatAcceptList(this.#accepted),
      // Keeps HTTP proxies from compressing the response as a whole.
      "accept-encoding": IDENTITY,
      [header.DICTIONARY]: compression?.dictionary?.tag,
      [header.ACCEPT_DICTIONARY]: this.#offered.map(({ tag }) => tag).join(",") || undefined,
      [header.MISSING_DICTIONARY]: undefined,
    };
    return new OverridingMetadata(metadata, overrides, this.#subtype ? formatContentType(this.#subtype) : undefined);
  }

  /** How to read the replies that follow `headers`. Throws if they name a dictionary that this client lacks. */
  responseDecoding(headers: grpc.Metadata, requestMetadata: grpc.Metadata, held: HeldDictionaries): Decoding {
    const { settings, types } = this.#request;
    const encoding = parseName(headers.get(header.ENCODING));
    const compressor =
      encoding && this.#accepted.includes(encoding) ? settings.registry.getCompressor(encoding) : undefined;
    const call = { method: types.path, metadata: requestMetadata };
    return {
      type: types.response,
      // Stock servers answer "+proto" whatever they were sent, so the request's codec reads the response.
      codec: this.#encoding.codec,
      encoding,
      compressor,
      supported: this.#accepted,
      maxBytes: receiveLimit(this.#channelOptions),
      call: compressor?.dictionaries
        ? { ...call, dictionaries: this.#replyDictionaries(compressor, headers, call, held) }
        : call,
      runtime: settings.runtime,
    };
  }

  /** A default compressor steps aside for a while after an accept list that omits it. */
  learnAcceptList(headers: grpc.Metadata): void {
    const accepted = this.#defaults.length > 0 && header.parseAcceptList(headers.get(header.ACCEPT_ENCODING));
    if (!accepted) return;
    for (const name of this.#defaults.map(nameOf)) if (!advertises(accepted, name)) this.#request.memory.avoid(name);
  }

  /** Whether a trailers-only status refuses the dictionary of `sent`. If so, the channel avoids it for a while. */
  learnRefusal({ code, metadata }: grpc.StatusObject, sent: Encoding): boolean {
    const tag = sent.compression?.dictionary?.tag;
    if (code !== grpc.status.FAILED_PRECONDITION || tag === undefined) return false;
    if (parseName(metadata.get(header.MISSING_DICTIONARY)) !== tag) return false;
    this.#request.memory.avoid(tag);
    this.#dropDictionary();
    return true;
  }

  #dropDictionary(): void {
    const { compression } = this.#encoding;
    this.#encoding = { ...this.#encoding, compression: compression && { ...compression, dictionary: undefined } };
  }

  /** Those that the request's headers name. */
  #ownDictionaries(): readonly Dictionary[] {
    const dictionary = this.#encoding.compression?.dictionary;
    return dictionary ? [dictionary, ...this.#offered] : this.#offered;
  }

  #replyDictionaries(
    compressor: Compressor,
    headers: grpc.Metadata,
    call: CallInfo,
    held: HeldDictionaries,
  ): readonly Dictionary[] {
    const { dictionaries: source } = compressor;
    const own = this.#ownDictionaries();
    const tag = parseName(headers.get(header.DICTIONARY));
    // A bare ID means something only to the compressor that it came from.
    if (!source || tag === undefined) return compressor === this.#encoding.compression?.compressor ? own : NONE;
    const offered = own.find((dictionary) => dictionary.tag === tag);
    if (offered) return [offered];
    const found = findDictionary(source, tag, call);
    if (!found) throw missingDictionary(tag, "client");
    held.hold(source, found);
    return [found];
  }
}

function nameOf({ name }: CompressorChoice): string {
  return String(name).toLowerCase();
}
