/** The client's decisions: what a call sends, and what it makes of the server's headers. */

import type { CompressorChoice, EncodingOptions } from "../contracts/call-options.js";
import { type CallInfo, type Compressor, type Dictionary, IDENTITY } from "../contracts/compressor.js";
import { Status } from "../contracts/errors.js";
import type { Registry } from "../contracts/registry.js";
import { advertises, formatAcceptList, parseAcceptList, parseName } from "../wire/header-list.js";
import { Header, type HeaderOverrides, type ReceivedHeaders } from "../wire/headers.js";
import { dictionariesFor, findDictionary, MAX_OFFERED_DICTIONARIES, missingDictionary } from "./dictionaries.js";
import { formatQuestion, type Served } from "./fetching.js";
import {
  type ChosenCodec,
  type Compression,
  chooseCodec,
  chooseCompression,
  registeredCompressor,
} from "./plug-ins.js";

/** What a client has been told, for all of its calls. */
export interface ClientPolicy {
  readonly registry: Registry;
  readonly defaults: EncodingOptions;
  readonly acceptCompressors: readonly string[] | undefined;
  readonly fetchDictionaries: boolean;
}

/** What a channel adds to a client's policy. */
export interface ChannelPolicy {
  readonly defaultCompressor: CompressorChoice | undefined;
  /** Whether the channel's servers have recently lacked the compressor with this name, or the dictionary with this tag. */
  avoids(name: string): boolean;
  /** The fetched dictionaries that the channel's servers have recently named for a route. */
  fetched(route: string): Served<Dictionary> | undefined;
}

export interface RequestPlan extends ChosenCodec {
  /** The value of `grpc-encoding`, if there is one. */
  readonly encoding: string | undefined;
  readonly compression: Compression | undefined;
  /** The default compressors of the client and the channel, best first. */
  readonly defaults: readonly CompressorChoice[];
  /** The compressors and the dictionaries that replies may use. */
  readonly accepted: readonly string[];
  readonly offered: readonly Dictionary[];
  /** Present if the call asks which dictionaries serve it. Calls of one `route` get the same answer. */
  readonly question?: { readonly header: string; readonly route: string };
  /** Whether the request's dictionary was fetched, and so may be one that a server has since retired. */
  readonly usesFetched?: boolean;
}

export interface ResponsePlan {
  readonly encoding: string | undefined;
  readonly compressor: Compressor | undefined;
  /** The dictionaries that the replies may use. */
  readonly dictionaries: readonly Dictionary[];
}

const NONE: readonly Dictionary[] = [];

/** Throws INTERNAL for a name that is not registered, or an invalid option. */
export function planRequest(
  method: string,
  options: EncodingOptions,
  client: ClientPolicy,
  channel: ChannelPolicy,
): RequestPlan {
  const { registry, acceptCompressors } = client;
  const namesCodec = options.codec !== undefined || options.contentSubtype !== undefined;
  const { codec, subtype } = chooseCodec(namesCodec ? options : client.defaults, registry);
  const defaults = [client.defaults.compressor, channel.defaultCompressor].filter((choice) => choice !== undefined);
  const choice = options.compressor ?? defaults.find((candidate) => !channel.avoids(nameOf(candidate)));
  for (const name of acceptCompressors ?? []) registeredCompressor(name, registry);
  const compression = choice && chooseCompression(choice, registry);
  const encoding = compression?.name ?? (choice && IDENTITY);
  const accepted = acceptCompressors ?? registry.compressorNames();
  const offered = compression?.replyDictionaries?.slice(0, MAX_OFFERED_DICTIONARIES) ?? NONE;
  const deployed = withDefaultKey({ codec, subtype, encoding, compression, defaults, accepted, offered }, method);
  const plan = client.fetchDictionaries ? withFetched(deployed, method, channel) : deployed;
  const dictionary = plan.compression?.dictionary;
  return dictionary && channel.avoids(dictionary.tag) ? withoutDictionary(plan) : plan;
}

function withDefaultKey(plan: RequestPlan, method: string): RequestPlan {
  const { compression } = plan;
  if (!compression?.dictionaryKey || compression.dictionaryKey.category !== undefined) return plan;
  const [request, response] = (["request", "response"] as const).map((direction) => {
    const route = { method, direction, codec: plan.codec.name.toLowerCase() };
    return dictionariesFor(compression.compressor.dictionaries, compression.dictionaryKey, route);
  });
  const offered = response?.all.slice(0, MAX_OFFERED_DICTIONARIES) ?? plan.offered;
  return { ...plan, compression: { ...compression, dictionary: request?.active ?? compression.dictionary }, offered };
}

function withFetched(plan: RequestPlan, method: string, channel: ChannelPolicy): RequestPlan {
  const { compression } = plan;
  if (!compression?.dictionaryKey || !compression.compressor.dictionaries?.load) return plan;
  const header = formatQuestion(compression.dictionaryKey);
  const route = `${method} ${plan.codec.name} ${compression.name} ${header}`;
  const { request, response, isSampled } = channel.fetched(route) ?? {};
  const others = plan.offered.filter(({ tag }) => tag !== response?.tag);
  return {
    ...plan,
    // A server samples no request that arrives uncompressed, so it would never see those that need a dictionary most.
    compression: { ...compression, dictionary: request ?? compression.dictionary, keepsLarger: isSampled },
    offered: response ? [response, ...others].slice(0, MAX_OFFERED_DICTIONARIES) : others,
    question: { header, route },
    usesFetched: request !== undefined,
  };
}

/** The same plan, with requests compressed without a dictionary. */
export function withoutDictionary(plan: RequestPlan): RequestPlan {
  return { ...plan, compression: plan.compression && { ...plan.compression, dictionary: undefined } };
}

/** The dictionaries that the request's headers name. */
export function dictionariesOf({ compression, offered }: RequestPlan): readonly Dictionary[] {
  return compression?.dictionary ? [compression.dictionary, ...offered] : offered;
}

export function requestHeaders({ encoding, compression, accepted, offered, question }: RequestPlan): HeaderOverrides {
  return {
    [Header.ENCODING]: encoding,
    [Header.ACCEPT_ENCODING]: formatAcceptList(accepted),
    // Keeps HTTP proxies from compressing the response as a whole.
    "accept-encoding": IDENTITY,
    [Header.DICTIONARY]: compression?.dictionary?.tag,
    [Header.ACCEPT_DICTIONARY]: offered.map(({ tag }) => tag).join(",") || undefined,
    [Header.MISSING_DICTIONARY]: undefined,
    [Header.FETCH_DICTIONARY]: question?.header,
    [Header.SERVE_DICTIONARY]: undefined,
  };
}

/** How to read the replies that follow `headers`. Throws if they name a dictionary that this client lacks. */
export function planResponse(
  request: RequestPlan,
  headers: ReceivedHeaders,
  registry: Registry,
  call: CallInfo,
): ResponsePlan {
  const encoding = parseName(headers.get(Header.ENCODING));
  const compressor = encoding && request.accepted.includes(encoding) ? registry.getCompressor(encoding) : undefined;
  if (!compressor?.dictionaries) return { encoding, compressor, dictionaries: NONE };
  const own = dictionariesOf(request);
  const tag = parseName(headers.get(Header.DICTIONARY));
  // Without a tag the frames name bare IDs, which mean something only to the compressor that offered them.
  if (!tag) return { encoding, compressor, dictionaries: compressor === request.compression?.compressor ? own : NONE };
  const named = own.find((dictionary) => dictionary.tag === tag) ?? findDictionary(compressor.dictionaries, tag, call);
  if (!named) throw missingDictionary(tag, "client");
  return { encoding, compressor, dictionaries: [named] };
}

/** The names of the default compressors that the server's accept list omits. */
export function unsupportedDefaults({ defaults }: RequestPlan, headers: ReceivedHeaders): string[] {
  const accepted = defaults.length > 0 && parseAcceptList(headers.get(Header.ACCEPT_ENCODING));
  return accepted ? defaults.map(nameOf).filter((name) => !advertises(accepted, name)) : [];
}

/** The tag of the request's dictionary, if this trailers-only status refuses it. */
export function refusedDictionary(plan: RequestPlan, code: number, trailers: ReceivedHeaders): string | undefined {
  const tag = code === Status.FAILED_PRECONDITION ? plan.compression?.dictionary?.tag : undefined;
  return parseName(trailers.get(Header.MISSING_DICTIONARY)) === tag ? tag : undefined;
}

function nameOf({ name }: CompressorChoice): string {
  return String(name).toLowerCase();
}
