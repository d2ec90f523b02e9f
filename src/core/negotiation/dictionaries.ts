import type { CallInfo, Dictionary, DictionarySource } from "../contracts/compressor.js";
import { EncodingError, quote, Status } from "../contracts/errors.js";
import type { Compression } from "./plug-ins.js";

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

/**
 * The dictionary for replies: the request's, or one whose tag the client offered. A server whose options name
 * dictionaries uses the best of those or none; any other follows the client.
 */
export function chooseReplyDictionary(
  { compressor: { dictionaries: source }, dictionary, replyDictionaries }: Compression,
  requests: Dictionary | undefined,
  offered: readonly string[],
  call: CallInfo,
): Dictionary | undefined {
  const named = dictionary ? [dictionary, ...(replyDictionaries ?? [])] : replyDictionaries;
  const readable = requests ? [requests.tag, ...offered] : offered;
  for (const tag of named?.map(({ tag }) => tag).filter((tag) => readable.includes(tag)) ?? readable) {
    const found = tag === requests?.tag ? requests : source && findDictionary(source, tag, call);
    if (found) return found;
  }
  return undefined;
}

/** The dictionaries that one call keeps in use until it ends. */
export class HeldDictionaries {
  /** Absent once the call has ended. */
  #held: { readonly dictionary: Dictionary; readonly release: () => void }[] | undefined = [];

  hold(source: DictionarySource, dictionary: Dictionary): void {
    if (!this.#held || this.#held.some((held) => held.dictionary === dictionary)) return;
    this.#held.push({ dictionary, release: source.hold(dictionary) });
  }

  release(): void {
    for (const { release } of this.#held ?? []) release();
    this.#held = undefined;
  }
}
