import type { CallInfo, Dictionary, DictionaryKey, DictionarySource } from "../contracts/compressor.js";
import { EncodingError, quote, Status } from "../contracts/errors.js";

import { defaultCategory, type SampledCall } from "../contracts/sampler.js";

/** The most dictionaries that a client offers, and that a server considers. */
export const MAX_OFFERED_DICTIONARIES = 8;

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

/** Missing and forbidden read the same, so that a peer cannot learn which dictionaries exist. */
export function missingDictionary(tag: string, receiver: "client" | "server"): EncodingError {
  return new EncodingError(
    Status.FAILED_PRECONDITION,
    `The ${receiver} has no dictionary ${quote(tag)} for this call; add it to every peer before activating it`,
  );
}

/** One direction of the calls of one method under one codec. */
export type Route = Pick<SampledCall, "method" | "direction" | "codec">;

/** The dictionaries of `key`. A key without a category, unless it has dictionaries as it is, takes that of its route. */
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
