/** Names dictionaries to the clients that ask, and hands them over through a small gRPC service. */

import type * as grpc from "@grpc/grpc-js";
import type { CallInfo, Dictionary, DictionarySource } from "../../core/contracts/compressor.js";
import { nameOf, parseDictionaryName } from "../../core/negotiation/fetching.js";
import { asBuffer } from "../../core/runtime/bytes.js";
import {
  decodeFetchRequest,
  encodeFetchResponse,
  FETCH_PATH,
  type FetchRequest,
  type FetchResponse,
} from "../../core/wire/fetch-messages.js";
import type { ServedCall, ServerSettings } from "./settings.js";

/** What a call of grpc-js knows of its client. */
export type Peer = Pick<ServedCall, "getPeer"> & Partial<Pick<ServedCall, "getAuthContext">>;

export const NOT_FOUND = { code: 5, details: "The server has no such dictionary for this call" };

/** Small enough for any limit on messages that leaves a use for dictionaries. */
const PART_BYTES = 8 * 1024;

/** `dictionary`, if both `allow` and `serveDictionaries` agree. Anything but `true`, and any exception, refuses. */
export function ifServed(
  dictionary: Dictionary | undefined,
  source: DictionarySource,
  { serveDictionaries }: ServerSettings,
  { method, metadata }: CallInfo,
  peer: Peer,
): Dictionary | undefined {
  const call = { method, metadata, getPeer: () => peer.getPeer(), getAuthContext: () => peer.getAuthContext?.() ?? {} };
  try {
    if (!dictionary?.sha256 || source.get(dictionary.id, call)?.sha256 !== dictionary.sha256) return undefined;
    const verdict: unknown = serveDictionaries?.(dictionary, call);
    // A peer must not be able to end the process through an asynchronous hook that rejects.
    if (verdict instanceof Promise) verdict.catch(() => {});
    return verdict === true ? dictionary : undefined;
  } catch {
    return undefined;
  }
}

/** The server's half of the method's definition. */
export const FETCH_METHOD = {
  path: FETCH_PATH,
  requestStream: false,
  responseStream: true,
  requestDeserialize: decodeFetchRequest,
  responseSerialize: (response: FetchResponse): Buffer => asBuffer(encodeFetchResponse(response)),
} as const;

export function addFetchService(server: grpc.Server, settings: ServerSettings): void {
  const fetch: grpc.handleServerStreamingCall<FetchRequest, FetchResponse> = (stream) => {
    const responses = answerFetch(stream.request, stream, settings);
    for (const response of responses ?? []) stream.write(response);
    if (responses) stream.end();
    else stream.emit("error", NOT_FOUND);
  };
  server.register(FETCH_PATH, fetch, FETCH_METHOD.responseSerialize, decodeFetchRequest, "serverStream");
}

/** Gives nothing for a dictionary that is missing or forbidden. */
export function answerFetch(
  request: FetchRequest,
  peer: Peer & Pick<CallInfo, "metadata">,
  settings: ServerSettings,
): FetchResponse[] | undefined {
  const call = { method: request.method, metadata: peer.metadata };
  const source = settings.registry.getCompressor(request.encoding)?.dictionaries;
  const name = parseDictionaryName(request.name);
  if (!source || !name) return undefined;
  // The same bytes may be in a store under several keys, of which only some are served to this call.
  const candidates = source.withId?.(name.id).filter((dictionary) => nameOf(dictionary) === name.text);
  const bytes = candidates?.find((dictionary) => ifServed(dictionary, source, settings, call, peer))?.bytes;
  if (!bytes) return undefined;
  const starts = Array.from({ length: Math.ceil(bytes.length / PART_BYTES) }, (_, index) => index * PART_BYTES);
  return starts.map((start) => ({ part: bytes.subarray(start, start + PART_BYTES) }));
}
