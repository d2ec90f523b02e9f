/** Which dictionary each side of a call uses, and what it makes of the dictionary that its peer names. */

import { MAX_OFFERED_DICTIONARIES } from "../../../common/dictionary-limits.js";
import { quote } from "../../../common/error-text.js";
import type { CallInfo, Dictionary, DictionaryKey, DictionarySource } from "../contracts/compressor.js";
import { EncodingError, Status } from "../contracts/errors.js";
import { defaultCategory, type SampledCall } from "../contracts/sampler.js";
import { parseName } from "../wire/header-list.js";
import { Header, type ReceivedHeaders } from "../wire/headers.js";
import type { Compression } from "./plug-ins.js";

const TAG = /^(\d{1,10})-[0-9a-f]{8}$/;

/** Whether a peer's text has the form of a tag, and so is safe to repeat in a header. */
export function isTag(text: string): boolean {
  return TAG.test(text);
}

/** The dictionary that a peer's tag names, if `call` may use it. The same ID with another hash counts as missing. */
export function findDictionary(source: DictionarySource, tag: string, call: CallInfo): Dictionary | undefined {
  const id = TAG.exec(tag)?.[1];
  const dictionary = id === undefined ? undefined : source.get(Number(id), call);
  return dictionary?.tag === tag ? dictionary : undefined;
}

/**
 * The error for a dictionary that is missing or forbidden. The two cases look the same, so that a peer cannot learn
 * which dictionaries exist.
 */
export function missingDictionary(tag: string, receiver: "client" | "server"): EncodingError {
  return new EncodingError(
    Status.FAILED_PRECONDITION,
    `The ${receiver} has no dictionary ${quote(tag)} for this call; add it to every peer before activating it`,
  );
}

/** One direction of the calls of one method under one codec. */
export type Route = Pick<SampledCall, "method" | "direction" | "codec">;

/**
 * The dictionaries of `key`. If `key` has neither a category nor any dictionaries, the default category of the route is
 * used with the key's namespace.
 */
export function dictionariesFor(
  source: DictionarySource | undefined,
  key: DictionaryKey | undefined,
  route: Route,
): ReturnType<NonNullable<DictionarySource["withKey"]>> | undefined {
  if (!source?.withKey || !key) return undefined;
  const own = source.withKey(key);
  if (key.category !== undefined || own.all.length > 0) return own;
  return source.withKey({ category: defaultCategory(route), namespace: key.namespace });
}

/** The dictionaries that a request's headers name. */
export interface DictionaryChoice {
  /** The dictionary that the requests are compressed with. */
  readonly request: Dictionary | undefined;
  /** The dictionaries that replies may use, best first. */
  readonly offered: readonly Dictionary[];
}

/** What a client's own store has for a call. Options that name no category get the default categories of the method. */
export function deployedDictionaries(compression: Compression, method: string, codec: string): DictionaryChoice {
  const { compressor, dictionaryKey: key, dictionary, replyDictionaries = [] } = compression;
  const [request, response] = (["request", "response"] as const).map((direction) =>
    key?.category === undefined
      ? dictionariesFor(compressor.dictionaries, key, { method, direction, codec })
      : undefined,
  );
  const offered = (response?.all ?? replyDictionaries).slice(0, MAX_OFFERED_DICTIONARIES);
  return { request: request?.active ?? dictionary, offered };
}

/**
 * The dictionaries that the replies after `headers` may use. `usesRequestCompressor` says whether `source` belongs to
 * the request's compressor. Throws if the headers name a dictionary that the client lacks.
 */
export function responseDictionaries(
  { request, offered }: DictionaryChoice,
  usesRequestCompressor: boolean,
  source: DictionarySource,
  headers: ReceivedHeaders,
  call: CallInfo,
): readonly Dictionary[] {
  const own = request ? [request, ...offered] : offered;
  const tag = parseName(headers.get(Header.DICTIONARY));
  // Without a tag the frames name bare IDs, which mean something only to the compressor that offered them.
  if (!tag) return usesRequestCompressor ? own : [];
  const named = own.find((dictionary) => dictionary.tag === tag) ?? findDictionary(source, tag, call);
  if (!named) throw missingDictionary(tag, "client");
  return [named];
}

/** Whether a status that came without headers refuses the request's dictionary. */
export function refusesDictionary({ tag }: Dictionary, code: number, trailers: ReceivedHeaders): boolean {
  return code === Status.FAILED_PRECONDITION && parseName(trailers.get(Header.MISSING_DICTIONARY)) === tag;
}

/** The dictionaries that a server could reply with, apart from those that its options name. */
export interface ReplyCandidates {
  readonly ofRequest: Dictionary | undefined;
  /** The tags that the client has offered. */
  readonly offered: readonly string[];
  /** The default dictionaries for the replies of this method and codec. */
  readonly ofRoute: readonly Dictionary[];
}

/**
 * Chooses the dictionary for replies, which the client must be able to read. If the server's options name dictionaries,
 * the server uses the best of those, or none. Otherwise it tries the dictionaries of the route, and then the
 * dictionaries that the client has used or offered.
 */
export function replyDictionary(
  { compressor: { dictionaries: source }, dictionary, replyDictionaries }: Compression,
  call: CallInfo,
  { ofRequest, offered, ofRoute }: ReplyCandidates,
): Dictionary | undefined {
  const named = dictionary ? [dictionary, ...(replyDictionaries ?? [])] : replyDictionaries;
  const readable = ofRequest ? [ofRequest.tag, ...offered] : offered;
  const preferred = [...(named ?? []), ...ofRoute].map(({ tag }) => tag).filter((tag) => readable.includes(tag));
  for (const tag of named ? preferred : [...preferred, ...readable]) {
    const found = tag === ofRequest?.tag ? ofRequest : source && findDictionary(source, tag, call);
    if (found) return found;
  }
  return undefined;
}

/**
 * Chooses the key of a call's dictionaries, from the first of these that gives one:
 *
 * 1. The server's own compressor options.
 * 2. The server's sampler, if it has selected a key other than the default.
 * 3. The client's request. A client cannot name a method's default category, since it may not be allowed to call that
 *    method.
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
