import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http2";
import { NO_CALL } from "../../core/contracts/call-info.js";
import type { CompressorChoice } from "../../core/contracts/call-options.js";
import { type Codec, ownSerializers } from "../../core/contracts/codec.js";
import {
  type CallInfo,
  type CallMetadata,
  type Compressor,
  type Dictionary,
  IDENTITY,
} from "../../core/contracts/compressor.js";
import { EncodingError, quote, Status } from "../../core/contracts/errors.js";
import type { MessageType } from "../../core/contracts/message-type.js";
import {
  chooseReplyDictionary,
  findDictionary,
  HeldDictionaries,
  isTag,
  MAX_OFFERED_DICTIONARIES,
  missingDictionary,
} from "../../core/negotiation/dictionaries.js";
import { type Compression, chooseCompression, defaultCodec } from "../../core/negotiation/plug-ins.js";
import type { Decoding } from "../../core/receive/decoder.js";
import { formatContentType } from "../../core/wire/content-type.js";
import {
  advertises,
  chooseResponseEncoding,
  formatAcceptList,
  parseList,
  parseName,
  unsupportedEncoding,
} from "../../core/wire/header-list.js";
import { reportFailure } from "../failure.js";
import * as header from "../headers.js";
import type { ServerSettings } from "./settings.js";

/** How replies are compressed. `encoding` is the header's value, which may be `identity`. */
interface Reply {
  readonly encoding: string | undefined;
  readonly compression: Compression | undefined;
}

const UNCOMPRESSED: Reply = { encoding: undefined, compression: undefined };

/** The server's side of agreeing on a call's encodings: what it makes of the request's headers, and what it answers. */
export class ServerNegotiation {
  /** In lower case, and `""` if there is none. */
  readonly subtype: string;
  /** The client's `grpc-accept-encoding`, if it sent one. */
  readonly accepted: readonly string[] | undefined;
  readonly codec: Codec;
  readonly #settings: ServerSettings;
  readonly #headers: IncomingHttpHeaders;
  readonly #requestEncoding: string | undefined;
  readonly #isKnownSubtype: boolean;
  readonly #held = new HeldDictionaries();
  /** The request's dictionary, once it is known. The call's decoder sees this very array. */
  readonly #requestDictionaries: Dictionary[] = [];
  #call: CallInfo = NO_CALL;
  #refusedDictionary: string | undefined;
  #reply: Reply | undefined;

  constructor(settings: ServerSettings, headers: IncomingHttpHeaders, subtype: string) {
    const { forcedCodec, registry } = settings;
    const codec = forcedCodec ?? (subtype ? registry.getCodec(subtype) : defaultCodec(registry));
    this.subtype = subtype;
    this.accepted = header.parseAcceptList(headers[header.ACCEPT_ENCODING]);
    this.#settings = settings;
    this.#headers = headers;
    this.#requestEncoding = parseName(headers[header.ENCODING]);
    this.#isKnownSubtype = codec !== undefined || subtype === ownSerializers.name;
    this.codec = codec ?? standInCodec(subtype);
  }

  /** How to read the requests. Throws the status that refuses the call before its handler runs. */
  admit(method: string, type: MessageType, metadata: CallMetadata): Decoding {
    const { registry, rejectsUnknownSubtype, maxReceiveBytes: maxBytes, runtime } = this.#settings;
    const { codec } = this;
    const encoding = this.#requestEncoding;
    const supported = registry.compressorNames();
    const compressor = encoding === undefined ? undefined : registry.getCompressor(encoding);
    if (encoding !== undefined && encoding !== IDENTITY && !compressor) {
      throw new EncodingError(Status.UNIMPLEMENTED, unsupportedEncoding(encoding, supported));
    }
    if (rejectsUnknownSubtype && !this.#isKnownSubtype) {
      throw new EncodingError(Status.UNIMPLEMENTED, `The server has no codec for the subtype ${quote(this.subtype)}`);
    }
    this.#call = { method, metadata, dictionaries: this.#requestDictionaries };
    if (compressor) this.#admitDictionary(compressor);
    return { type, codec, encoding, compressor, supported, maxBytes, call: this.#call, runtime };
  }

  /** A peer that knows none of the dictionary metadata names its dictionary only inside its first payload. */
  adoptDictionary({ dictionaries: source }: Compressor, payload: Uint8Array): void {
    if (!source || this.#requestDictionaries.length > 0) return;
    const [id] = source.idsIn(payload);
    const dictionary = id === undefined ? undefined : source.get(id, this.#call);
    if (!dictionary) return;
    this.#held.hold(source, dictionary);
    this.#requestDictionaries.push(dictionary);
  }

  /** Decided when first needed, since by then the handler has had its say and the request's dictionary is known. */
  get compression(): Compression | undefined {
    return this.#decideReply().compression;
  }

  /** Throws for a name that is not registered or that the client did not advertise, and for invalid options. */
  setCompressor(choice: CompressorChoice): void {
    const compression = chooseCompression(choice, this.#settings.registry);
    if (compression && !advertises(this.accepted, compression.name)) {
      throw new EncodingError(
        Status.INTERNAL,
        `The client did not advertise ${quote(compression.name)}; choose among clientSupportedCompressors(call)`,
      );
    }
    this.#reply = this.#replyWith(compression);
  }

  /** Whatever a handler's metadata says under these names is overwritten or removed. */
  amendResponseHeaders(headers: OutgoingHttpHeaders, isTrailersOnly: boolean): void {
    const { encoding, compression } = isTrailersOnly ? UNCOMPRESSED : this.#decideReply();
    headers["content-type"] = formatContentType(this.subtype);
    headers[header.ENCODING] = encoding;
    headers[header.ACCEPT_ENCODING] = formatAcceptList(this.#settings.registry.compressorNames());
    headers[header.DICTIONARY] = compression?.dictionary?.tag;
    headers[header.MISSING_DICTIONARY] = this.#refusedDictionary;
  }

  release(): void {
    this.#held.release();
  }

  #admitDictionary({ dictionaries: source }: Compressor): void {
    const tag = parseName(this.#headers[header.DICTIONARY]);
    if (!source || tag === undefined) return;
    const dictionary = findDictionary(source, tag, this.#call);
    if (!dictionary) {
      this.#refusedDictionary = isTag(tag) ? tag : undefined;
      throw missingDictionary(tag, "server");
    }
    this.#held.hold(source, dictionary);
    this.#requestDictionaries.push(dictionary);
  }

  #decideReply(): Reply {
    this.#reply ??= this.#defaultReply();
    return this.#reply;
  }

  #defaultReply(): Reply {
    const { preferences, registry } = this.#settings;
    const choice = chooseResponseEncoding(preferences, this.#requestEncoding, this.accepted);
    try {
      return choice ? this.#replyWith(chooseCompression(choice, registry)) : UNCOMPRESSED;
    } catch (error) {
      // Options can go stale, as when their dictionary is retired. Uncompressed replies are always right.
      reportFailure(this.#call.method, error);
      return UNCOMPRESSED;
    }
  }

  #replyWith(compression: Compression | undefined): Reply {
    const source = compression?.compressor.dictionaries;
    if (!compression || !source) return { encoding: compression?.name ?? IDENTITY, compression };
    const offered = parseList(this.#headers[header.ACCEPT_DICTIONARY])?.slice(0, MAX_OFFERED_DICTIONARIES) ?? [];
    const requests = compression.name === this.#requestEncoding ? this.#requestDictionaries : [];
    const dictionary = chooseReplyDictionary(compression, requests[0], offered, this.#call);
    if (dictionary) this.#held.hold(source, dictionary);
    return { encoding: compression.name, compression: { ...compression, dictionary } };
  }
}

/** The method's own serializers, with a failure that names the subtype. */
function standInCodec(subtype: string): Codec {
  if (subtype === ownSerializers.name) return ownSerializers;
  return {
    ...ownSerializers,
    unmarshal(bytes, type) {
      try {
        return type.fromBinary(bytes);
      } catch (cause) {
        const details = `The server has no codec for the subtype ${quote(subtype)}, and the request is not protobuf`;
        throw new EncodingError(Status.INTERNAL, details, { cause });
      }
    },
  };
}
