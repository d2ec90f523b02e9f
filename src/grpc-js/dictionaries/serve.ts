/** Names dictionaries to the clients that ask, and hands them over through a small gRPC service. */

import type { PeerCertificate } from "node:tls";
import type * as grpc from "@grpc/grpc-js";
import { asBuffer, copyOf } from "../../../common/bytes.js";
import { failClosed } from "../../../common/fail-closed.js";
import type { CallInfo, Compressor, Dictionary, DictionarySource } from "../../core/contracts/compressor.js";
import type { Registry } from "../../core/contracts/registry.js";
import type { Peer } from "../extension.js";
import { formatDictionaryName, parseDictionaryName } from "./fetch-headers.js";
import {
  decodeFetchRequest,
  encodeFetchResponse,
  FETCH_PATH,
  type FetchRequest,
  type FetchResponse,
} from "./fetch-messages.js";

/** A call as `serveDictionaries` is shown it. For a fetch, `method` is that of the call which prompted the fetch. */
export interface ServedCall extends CallInfo {
  /** The client's address. */
  getPeer(): string;
  /** The client's TLS certificate, as grpc-js gives it from version 1.14 on. Empty on older versions. */
  getAuthContext(): { readonly transportSecurityType?: string; readonly sslPeerCertificate?: PeerCertificate };
}

export type ServePolicy = (dictionary: Dictionary, call: ServedCall) => boolean;

interface ServeSettings {
  readonly registry: Registry;
  readonly serveDictionaries: ServePolicy | undefined;
}

export const NOT_FOUND = { code: 5, details: "The server has no such dictionary for this call" };

/**
 * A dictionary is sent in parts of this size, which fit under any limit on messages at which dictionaries are of use.
 */
const PART_BYTES = 8 * 1024;

/**
 * Returns `dictionary` if both `allow` and `serveDictionaries` return `true` for it. Any other result, and any
 * exception, refuses it.
 */
export function ifServed(
  dictionary: Dictionary | undefined,
  source: DictionarySource,
  serveDictionaries: ServePolicy | undefined,
  { method, metadata }: CallInfo,
  peer: Peer,
): Dictionary | undefined {
  const call = { method, metadata, getPeer: () => peer.getPeer(), getAuthContext: () => peer.getAuthContext?.() ?? {} };
  if (!dictionary?.sha256) return undefined;
  const isServed = failClosed(
    () => source.get(dictionary.id, call)?.sha256 === dictionary.sha256 && serveDictionaries?.(dictionary, call),
  );
  return isServed ? dictionary : undefined;
}

/** The server's half of the method's definition. */
export const FETCH_METHOD = {
  path: FETCH_PATH,
  requestStream: false,
  responseStream: true,
  requestDeserialize: decodeFetchRequest,
  responseSerialize: (response: FetchResponse): Buffer => asBuffer(encodeFetchResponse(response)),
} as const;

export function addFetchService(server: grpc.Server, settings: ServeSettings): void {
  const fetch: grpc.handleServerStreamingCall<FetchRequest, FetchResponse> = async (stream) => {
    const responses = await answerFetch(stream.request, stream, settings).catch(() => undefined);
    for (const response of responses ?? []) stream.write(response);
    if (responses) stream.end();
    else stream.emit("error", NOT_FOUND);
  };
  server.register(FETCH_PATH, fetch, FETCH_METHOD.responseSerialize, decodeFetchRequest, "serverStream");
}

/** The responses to a fetch, or `undefined` if the dictionary is missing or forbidden. */
export async function answerFetch(
  request: FetchRequest,
  peer: Peer & Pick<CallInfo, "metadata">,
  settings: ServeSettings,
): Promise<FetchResponse[] | undefined> {
  const call = { method: request.method, metadata: peer.metadata };
  const compressor = settings.registry.getCompressor(request.encoding);
  const source = compressor?.dictionaries;
  const name = parseDictionaryName(request.name);
  if (!source || !name) return undefined;
  // The same bytes may be in a store under several keys, of which only some are served to this call.
  const candidates = source.withId?.(name.id).filter((dictionary) => formatDictionaryName(dictionary) === name.text);
  const dictionary = candidates?.find((each) => ifServed(each, source, settings.serveDictionaries, call, peer));
  if (!dictionary) return undefined;
  const compressed =
    request.partEncoding === request.encoding ? await compressedOnce(dictionary, compressor) : undefined;
  const bytes = compressed ?? dictionary.bytes;
  return Array.from({ length: Math.ceil(bytes.length / PART_BYTES) }, (_, index) => ({
    part: bytes.subarray(index * PART_BYTES, (index + 1) * PART_BYTES),
    partEncoding: compressed && index === 0 ? request.encoding : "",
  }));
}

const compressedForms = new WeakMap<Compressor, WeakMap<Uint8Array, Promise<Uint8Array | undefined>>>();

/**
 * Compresses a dictionary, or resolves to `undefined` if it does not shrink. Every client fetches the same dictionary,
 * so the result is cached.
 */
function compressedOnce({ bytes }: Dictionary, compressor: Compressor): Promise<Uint8Array | undefined> {
  const compress = async (): Promise<Uint8Array | undefined> => {
    const output = await compressor.compress(bytes);
    return output.length < bytes.length ? copyOf(output) : undefined;
  };
  const forms = compressedForms.get(compressor) ?? new WeakMap();
  const form = forms.get(bytes) ?? compress().catch(() => undefined);
  compressedForms.set(compressor, forms.set(bytes, form));
  return form;
}
