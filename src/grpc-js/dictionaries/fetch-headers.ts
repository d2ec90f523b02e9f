/** How a client asks which dictionaries serve its call, and how a server answers. Both headers are query strings. */

import { hash } from "node:crypto";
import type { Dictionary, DictionaryKey } from "../../core/contracts/compressor.js";
import type { HeaderValue } from "../../core/wire/headers.js";

/** A dictionary as a server names it. Only a client that was told its whole hash can fetch it. */
export interface DictionaryName {
  /** `<decimal ID>-<size in bytes>-<SHA-256>`. */
  readonly text: string;
  readonly id: number;
  readonly size: number;
}

/** What a server says of one call. */
export interface ServedDictionaries<Named = DictionaryName> {
  readonly request: Named | undefined;
  readonly response: Named | undefined;
  /** Whether the server samples the call's requests. */
  readonly isSampled: boolean;
}

const NAME = /^(\d{1,10})-(\d{1,10})-[0-9a-f]{64}$/;

/** Longer headers are not read. A key may have two parts of 512 characters, each percent-encoded. */
const MAX_HEADER_LENGTH = 10_000;

export function formatDictionaryName({ id, bytes, sha256 }: Dictionary): string {
  return `${id}-${bytes.length}-${sha256}`;
}

export function parseDictionaryName(text: string | null): DictionaryName | undefined {
  const match = NAME.exec(text ?? "");
  return match ? { text: match[0], id: Number(match[1]), size: Number(match[2]) } : undefined;
}

/** What a client asks. */
export interface Question extends DictionaryKey {
  /** The digest of the answer that the client has. A server that would give the same answer gives none. */
  readonly seen?: string | undefined;
}

/** The value of `encoding-fetch-dictionary`. */
export function formatQuestion({ category, namespace, seen }: Question): string {
  return formatQuery({ category, namespace, seen });
}

export function parseQuestion(header: HeaderValue): Question | undefined {
  const query = parseQuery(header);
  const entry = (name: string): string | undefined => query?.get(name) ?? undefined;
  return query && { category: entry("category"), namespace: entry("namespace"), seen: entry("seen") };
}

/** The first six characters of the SHA-256 of an answer, in base64url. */
export function digestOf(answer: string): string {
  return hash("sha256", answer, "base64url").slice(0, 6);
}

/** The value of `encoding-serve-dictionary`. */
export function formatAnswer({ request, response, isSampled }: ServedDictionaries<Dictionary>): string {
  return formatQuery({
    request: request && formatDictionaryName(request),
    response: response && formatDictionaryName(response),
    sampled: isSampled ? "1" : undefined,
  });
}

export function parseAnswer(header: HeaderValue): ServedDictionaries | undefined {
  const query = parseQuery(header);
  if (!query) return undefined;
  const [request, response] = [parseDictionaryName(query.get("request")), parseDictionaryName(query.get("response"))];
  return { request, response, isSampled: query.has("sampled") };
}

/** The leading `?` keeps a header with no entries from being empty. */
function formatQuery(entries: Record<string, string | undefined>): string {
  const present = Object.entries(entries).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return present.length === 0 ? "?" : `?${new URLSearchParams(present)}`;
}

function parseQuery(header: HeaderValue): URLSearchParams | undefined {
  const text = typeof header === "object" ? header[0] : header;
  return typeof text === "string" && text.length <= MAX_HEADER_LENGTH ? new URLSearchParams(text) : undefined;
}
