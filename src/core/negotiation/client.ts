/** The client's decisions: what a call sends, and what it makes of the server's headers. */

import type { CompressorChoice, EncodingOptions } from "../contracts/call-options.js";
import { type Compressor, IDENTITY } from "../contracts/compressor.js";
import type { Registry } from "../contracts/registry.js";
import { advertises, formatAcceptList, parseAcceptList, parseName, STOCK_ACCEPT_LIST } from "../wire/header-list.js";
import { Header, type HeaderOverrides, NO_ENCODING_HEADERS, type ReceivedHeaders } from "../wire/headers.js";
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
}

/** What a channel adds to a client's policy. */
export interface ChannelPolicy {
  readonly defaultCompressor: CompressorChoice | undefined;
  /** Whether the channel's servers have recently lacked the compressor with this name. */
  avoids(name: string): boolean;
}

export interface RequestPlan extends ChosenCodec {
  /** The value of `grpc-encoding`, if there is one. */
  readonly encoding: string | undefined;
  readonly compression: Compression | undefined;
  /** The default compressors of the client and the channel, best first. */
  readonly defaults: readonly CompressorChoice[];
  /** The compressors that replies may use. */
  readonly accepted: readonly string[];
  readonly acceptHeader: string;
}

export interface ResponsePlan {
  readonly encoding: string | undefined;
  readonly compressor: Compressor | undefined;
}

/** Throws INTERNAL for a name that is not registered, or an invalid option. */
export function planRequest(options: EncodingOptions, client: ClientPolicy, channel: ChannelPolicy): RequestPlan {
  const { registry, acceptCompressors } = client;
  const namesCodec = options.codec !== undefined || options.contentSubtype !== undefined;
  const { codec, subtype } = chooseCodec(namesCodec ? options : client.defaults, registry);
  const defaults = [client.defaults.compressor, channel.defaultCompressor].filter((choice) => choice !== undefined);
  const choice = options.compressor ?? defaults.find((candidate) => !channel.avoids(nameOf(candidate)));
  for (const name of acceptCompressors ?? []) registeredCompressor(name, registry);
  const compression = choice && chooseCompression(choice, registry);
  const encoding = compression?.name ?? (choice && IDENTITY);
  const accepted = acceptCompressors ?? registry.compressorNames();
  const acceptHeader = acceptHeaderFor(accepted, compression && !acceptCompressors ? [compression.name] : []);
  return { codec, subtype, encoding, compression, defaults, accepted, acceptHeader };
}

/** The `preferred` names come first, since tonic and connect-node answer with the first name that they know. */
function acceptHeaderFor(accepted: readonly string[], preferred: readonly string[]): string {
  const usual = formatAcceptList(accepted);
  // Our servers would take a client with the list of stock grpc-js for one, and answer its streams uncompressed.
  if (preferred.length === 0 && usual !== STOCK_ACCEPT_LIST) return usual;
  return [...new Set([...preferred, ...accepted, IDENTITY])].join(",");
}

export function requestHeaders({ encoding, acceptHeader }: RequestPlan): HeaderOverrides {
  return {
    ...NO_ENCODING_HEADERS,
    [Header.ENCODING]: encoding,
    [Header.ACCEPT_ENCODING]: acceptHeader,
    // Keeps HTTP proxies from compressing the response as a whole.
    "accept-encoding": IDENTITY,
  };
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
  return accepted ? defaults.map(nameOf).filter((name) => !advertises(accepted, name)) : [];
}

function nameOf({ name }: CompressorChoice): string {
  return String(name).toLowerCase();
}
