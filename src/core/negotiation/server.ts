/** The server's decisions: what it makes of a request's headers, and what it answers. */

import type { CompressorChoice } from "../contracts/call-options.js";
import { type Codec, ownSerializers } from "../contracts/codec.js";
import type { CallInfo, Compressor, Dictionary, DictionaryKey } from "../contracts/compressor.js";
import { IDENTITY } from "../contracts/compressor.js";
import { EncodingError, quote, Status } from "../contracts/errors.js";
import type { Registry } from "../contracts/registry.js";
import { defaultCategory } from "../contracts/sampler.js";
import { formatContentType } from "../wire/content-type.js";
import {
  advertises,
  formatAcceptList,
  parseAcceptList,
  parseList,
  parseName,
  unsupportedEncoding,
} from "../wire/header-list.js";
import { Header, type HeaderOverrides, type ReceivedHeaders } from "../wire/headers.js";
import { findDictionary, isTag, MAX_OFFERED_DICTIONARIES, missingDictionary, type Route } from "./dictionaries.js";
import { parseQuestion } from "./fetching.js";
import { type Compression, chooseCompression, defaultCodec } from "./plug-ins.js";

/** What a server has been told, for all of its calls. */
export interface ServerPolicy {
  readonly registry: Registry;
  readonly forcedCodec: Codec | undefined;
  /** The compressors for replies, best first, with names in lower case. */
  readonly preferences: readonly CompressorChoice[];
  readonly rejectsUnknownSubtype: boolean;
}

/** What a request's headers say. All names are in lower case. */
export interface Offer {
  /** `""` if there is none. */
  readonly subtype: string;
  readonly encoding: string | undefined;
  readonly accepted: readonly string[] | undefined;
  /** The tag of the request's dictionary, and those of the dictionaries that replies may use. */
  readonly dictionary: string | undefined;
  readonly acceptedDictionaries: readonly string[];
  /** Present if the client asks which dictionaries serve its call. */
  readonly question: DictionaryKey | undefined;
}

/** How to read a call's requests, or why the call is refused before its handler runs. */
export interface Admission {
  readonly compressor?: Compressor;
  readonly dictionary?: Dictionary;
  readonly refusal?: EncodingError;
  /** The tag to send back with a refusal, so that the client can do without that dictionary. */
  readonly missingDictionary?: string;
}

/** How replies are compressed. `encoding` is the header's value, which may be `identity`. */
export interface ReplyPlan {
  readonly encoding?: string;
  readonly compression?: Compression;
}

export function readOffer(subtype: string, headers: ReceivedHeaders): Offer {
  return {
    subtype,
    encoding: parseName(headers.get(Header.ENCODING)),
    accepted: parseAcceptList(headers.get(Header.ACCEPT_ENCODING)),
    dictionary: parseName(headers.get(Header.DICTIONARY)),
    acceptedDictionaries: parseList(headers.get(Header.ACCEPT_DICTIONARY))?.slice(0, MAX_OFFERED_DICTIONARIES) ?? [],
    question: parseQuestion(headers.get(Header.FETCH_DICTIONARY)),
  };
}

/** The codec of both directions. A subtype that has none is read with the method's own serializers. */
export function codecFor({ subtype }: Offer, policy: ServerPolicy): Codec {
  return registeredCodec(subtype, policy) ?? fallbackCodec(subtype);
}

export function admit({ subtype, encoding, dictionary: tag }: Offer, policy: ServerPolicy, call: CallInfo): Admission {
  const compressor = encoding === undefined ? undefined : policy.registry.getCompressor(encoding);
  if (encoding !== undefined && encoding !== IDENTITY && !compressor) {
    const details = unsupportedEncoding(encoding, policy.registry.compressorNames());
    return { refusal: new EncodingError(Status.UNIMPLEMENTED, details) };
  }
  if (policy.rejectsUnknownSubtype && !registeredCodec(subtype, policy)) {
    return { refusal: new EncodingError(Status.UNIMPLEMENTED, noCodecFor(subtype)) };
  }
  if (!compressor?.dictionaries || tag === undefined) return { compressor };
  const dictionary = findDictionary(compressor.dictionaries, tag, call);
  if (dictionary) return { compressor, dictionary };
  return { refusal: missingDictionary(tag, "server"), missingDictionary: isTag(tag) ? tag : undefined };
}

/** The server's first preference that the client advertised, else the request's encoding unless its list omits it. */
export function defaultReply({ encoding, accepted }: Offer, { preferences, registry }: ServerPolicy): ReplyPlan {
  const mirrors = encoding !== undefined && (!accepted || advertises(accepted, encoding));
  const choice = preferences.find(({ name }) => advertises(accepted, name)) ?? (mirrors && { name: encoding });
  return choice ? replyWith(chooseCompression(choice, registry)) : {};
}

/** Throws for a name that is not registered or that the client did not advertise, and for invalid options. */
export function chosenReply(choice: CompressorChoice, { accepted }: Offer, { registry }: ServerPolicy): ReplyPlan {
  const compression = chooseCompression(choice, registry);
  if (!compression || advertises(accepted, compression.name)) return replyWith(compression);
  throw new EncodingError(
    Status.INTERNAL,
    `The client did not advertise ${quote(compression.name)}; choose among clientSupportedCompressors(call)`,
  );
}

/**
 * The dictionary for replies: the request's, or one that the client offered. A server whose options name dictionaries
 * uses the best of those that the client can read, or none. Any other server tries `ofRoute`, the dictionaries
 * for such replies by default, and then follows the client.
 */
export function replyDictionary(
  { name, compressor: { dictionaries: source }, dictionary, replyDictionaries }: Compression,
  offer: Offer,
  call: CallInfo,
  ofRoute: readonly Dictionary[] = [],
): Dictionary | undefined {
  const ofRequest = name === offer.encoding ? call.dictionaries?.[0] : undefined;
  const named = dictionary ? [dictionary, ...(replyDictionaries ?? [])] : replyDictionaries;
  const readable = ofRequest ? [ofRequest.tag, ...offer.acceptedDictionaries] : offer.acceptedDictionaries;
  const preferred = [...(named ?? []), ...ofRoute].map(({ tag }) => tag).filter((tag) => readable.includes(tag));
  for (const tag of named ? preferred : [...preferred, ...readable]) {
    const found = tag === ofRequest?.tag ? ofRequest : source && findDictionary(source, tag, call);
    if (found) return found;
  }
  return undefined;
}

/**
 * The key of a call's dictionaries: the one that the server's options name, else one that its sampler has selected, else
 * the client's. A client cannot name another method's default category, since it may not be allowed to call that method.
 */
export function keyFor(
  route: Route,
  own: DictionaryKey,
  sampled: DictionaryKey = {},
  asked: DictionaryKey = {},
): DictionaryKey {
  const isGiven = ({ category = defaultCategory(route), namespace }: DictionaryKey): boolean =>
    category !== defaultCategory(route) || namespace !== undefined;
  if (own.category !== undefined || own.namespace !== undefined) return own;
  if (isGiven(sampled)) return sampled;
  return asked.category?.startsWith("/") ? { namespace: asked.namespace } : asked;
}

export function responseHeaders(
  { subtype }: Offer,
  { registry }: ServerPolicy,
  { missingDictionary }: Admission,
  { encoding, compression }: ReplyPlan,
  answer: string | undefined,
): HeaderOverrides {
  return {
    "content-type": formatContentType(subtype),
    [Header.ENCODING]: encoding,
    [Header.ACCEPT_ENCODING]: formatAcceptList(registry.compressorNames()),
    [Header.DICTIONARY]: compression?.dictionary?.tag,
    [Header.MISSING_DICTIONARY]: missingDictionary,
    [Header.SERVE_DICTIONARY]: answer,
  };
}

function replyWith(compression: Compression | undefined): ReplyPlan {
  return { encoding: compression?.name ?? IDENTITY, compression };
}

function registeredCodec(subtype: string, { forcedCodec, registry }: ServerPolicy): Codec | undefined {
  const isDefault = subtype === "" || subtype === ownSerializers.name;
  return forcedCodec ?? (isDefault ? defaultCodec(registry) : registry.getCodec(subtype));
}

function noCodecFor(subtype: string): string {
  return `The server has no codec for the subtype ${quote(subtype)}`;
}

/** The method's own serializers, with a failure that names the subtype. */
function fallbackCodec(subtype: string): Codec {
  return {
    ...ownSerializers,
    unmarshal(bytes, type) {
      try {
        return type.fromBinary(bytes);
      } catch (cause) {
        throw new EncodingError(Status.INTERNAL, `${noCodecFor(subtype)}, and the request is not protobuf`, { cause });
      }
    },
  };
}
