/**
 * The client's decisions: which encodings a call sends, and how it reads the server's headers.
 * https://github.com/grpc/grpc/blob/master/doc/compression.md
 */

import type { CompressorChoice, EncodingOptions } from "../contracts/call-options.js";
import { type Compressor, IDENTITY } from "../contracts/compressor.js";
import type { Registry } from "../contracts/registry.js";
import { advertises, formatAcceptList, parseAcceptList, parseName, STOCK_ACCEPT_LIST } from "../wire/header-list.js";
import { Header, type HeaderOverrides, type ReceivedHeaders } from "../wire/headers.js";
import {
  type ChosenCodec,
  type Compression,
  chooseCodec,
  chooseCompression,
  registeredCompressor,
} from "./plug-ins.js";

/** The settings of a client that apply to all of its calls. */
export interface ClientPolicy {
  readonly registry: Registry;
  readonly defaults: EncodingOptions;
  /** The compressors to choose among, best first, with names in lower case. */
  readonly requestCompressors: readonly CompressorChoice[] | undefined;
  readonly acceptCompressors: readonly string[] | undefined;
}

/** What a channel adds to a client's policy. */
export interface ChannelPolicy {
  readonly defaultCompressor: CompressorChoice | undefined;
  /** Whether the channel's servers have recently lacked the default compressor with this name. */
  avoids(name: string): boolean;
  /** Whether the call may use the entry of `requestCompressors` with this name. */
  isUsable(name: string): boolean;
}

export interface RequestPlan extends ChosenCodec {
  /** The value of `grpc-encoding`, if there is one. */
  readonly encoding: string | undefined;
  readonly compression: Compression | undefined;
  /** The names of the default compressors of the client and the channel. */
  readonly defaults: readonly string[];
  /** The names that the compressor was chosen among, best first. Absent unless `requestCompressors` has chosen it. */
  readonly candidates: readonly string[] | undefined;
  /** The compressors that replies may use. */
  readonly accepted: readonly string[];
  readonly acceptHeader: string;
}

export interface ResponsePlan {
  readonly encoding: string | undefined;
  readonly compressor: Compressor | undefined;
}

/**
 * Chooses a call's codec and compressor. Throws INTERNAL for a name that is not registered, or for an invalid option.
 */
export function planRequest(options: EncodingOptions, client: ClientPolicy, channel: ChannelPolicy): RequestPlan {
  const { registry, acceptCompressors } = client;
  const namesCodec = options.codec !== undefined || options.contentSubtype !== undefined;
  const { codec, subtype } = chooseCodec(namesCodec ? options : client.defaults, registry);
  for (const name of acceptCompressors ?? []) registeredCompressor(name, registry);
  const listed = client.requestCompressors && withChannelDefault(client.requestCompressors, channel);
  const defaults = listed
    ? []
    : [client.defaults.compressor, channel.defaultCompressor].filter((choice) => choice !== undefined);
  const choice = options.compressor ?? defaults.find((candidate) => !channel.avoids(lowerCaseName(candidate)));
  const compression = choice ? chooseCompression(choice, registry) : listed && firstUsable(listed, channel, registry);
  const names = listed?.map(({ name }) => name);
  const accepted = acceptCompressors ?? registry.compressorNames();
  const preferred = compression ? [compression.name, ...(names ?? [])] : (names ?? []);
  return {
    codec,
    subtype,
    encoding: compression?.name ?? (choice && IDENTITY),
    compression,
    defaults: defaults.map(lowerCaseName),
    candidates: choice ? undefined : names,
    accepted,
    acceptHeader: acceptHeaderFor(
      accepted,
      acceptCompressors ? [] : preferred.filter((name) => accepted.includes(name)),
    ),
  };
}

/** Adds the channel's default compressor to the end of the list. A list that holds `identity` ends there instead. */
function withChannelDefault(
  listed: readonly CompressorChoice[],
  { defaultCompressor }: ChannelPolicy,
): readonly CompressorChoice[] {
  const end = listed.findIndex(({ name }) => name === IDENTITY);
  if (end >= 0) return listed.slice(0, end);
  const isNew = defaultCompressor && !listed.some(({ name }) => name === defaultCompressor.name);
  return isNew ? [...listed, defaultCompressor] : listed;
}

function firstUsable(
  listed: readonly CompressorChoice[],
  channel: ChannelPolicy,
  registry: Registry,
): Compression | undefined {
  for (const choice of listed) {
    try {
      if (channel.isUsable(choice.name)) return chooseCompression(choice, registry);
    } catch {
      // The options were valid when the client was made, and have gone stale, as when their dictionary is retired.
    }
  }
  return undefined;
}

/** The `preferred` names come first, since tonic and connect-node answer with the first name that they know. */
function acceptHeaderFor(accepted: readonly string[], preferred: readonly string[]): string {
  const usual = formatAcceptList(accepted);
  // Our servers recognize stock grpc-js by its exact list, and answer its streams uncompressed. So this client must not
  // send that same list.
  if (preferred.length === 0 && usual !== STOCK_ACCEPT_LIST) return usual;
  return [...new Set([...preferred, ...accepted, IDENTITY])].join(",");
}

export function requestHeaders({ encoding, acceptHeader }: RequestPlan): HeaderOverrides {
  return {
    [Header.ENCODING]: encoding,
    [Header.ACCEPT_ENCODING]: acceptHeader,
    // This header keeps HTTP proxies from compressing the response as a whole.
    "accept-encoding": IDENTITY,
  };
}

/**
 * Whether the request may reach a server that has never heard of its encoding. Every gRPC implementation knows gzip and
 * deflate. Under `requestCompressors`, one server's acceptance proves nothing, since a channel's servers may differ.
 */
export function mayBeUnknown({ compression, candidates }: RequestPlan, isAccepted: (name: string) => boolean): boolean {
  if (!compression || compression.name === "gzip" || compression.name === "deflate") return false;
  return candidates !== undefined || !isAccepted(compression.name);
}

/** How to read the replies that follow `headers`. */
export function planResponse(request: RequestPlan, headers: ReceivedHeaders, registry: Registry): ResponsePlan {
  const encoding = parseName(headers.get(Header.ENCODING));
  const compressor = encoding && request.accepted.includes(encoding) ? registry.getCompressor(encoding) : undefined;
  return { encoding, compressor };
}

/** The names of the default compressors that the server's accept list omits. */
export function unsupportedDefaults({ defaults }: RequestPlan, headers: ReceivedHeaders): string[] {
  const accepted = defaults.length > 0 && parseAcceptList(headers.get(Header.ACCEPT_ENCODING));
  return accepted ? defaults.filter((name) => !advertises(accepted, name)) : [];
}

function lowerCaseName({ name }: CompressorChoice): string {
  return String(name).toLowerCase();
}
