import { quote } from "../../../common/error-text.js";
import { IDENTITY } from "../contracts/compressor.js";
import type { HeaderValue } from "./headers.js";

/** A header's values as one text, or `undefined` if it is absent. */
function textOf(header: HeaderValue): string | undefined {
  if (typeof header !== "object") return header;
  if (header.length === 0) return undefined;
  return header.length === 1 ? String(header[0]) : header.join(",");
}

/** The entries of a comma-separated header, trimmed, in lower case and each once. `undefined` if it is absent. */
export function parseList(header: HeaderValue): string[] | undefined {
  const entries = textOf(header)?.toLowerCase().split(",");
  return entries && [...new Set(entries.map((entry) => entry.trim()))].filter((name) => name !== "");
}

let lastAcceptHeader: string | undefined;
let lastAcceptList: readonly string[] | undefined;

/** Like `parseList`, but caches the last result, since a peer sends the same accept list on every call. */
export function parseAcceptList(header: HeaderValue): readonly string[] | undefined {
  const text = textOf(header);
  if (text !== lastAcceptHeader) [lastAcceptHeader, lastAcceptList] = [text, parseList(text)];
  return lastAcceptList;
}

/** The value of a header that names one thing, in lower case. `undefined` if it is absent or empty. */
export function parseName(header: HeaderValue): string | undefined {
  return textOf(header)?.trim().toLowerCase() || undefined;
}

const acceptHeaders = new WeakMap<readonly string[], string>();

/** The value of `grpc-accept-encoding`. It has no spaces, which grpc-js would take for part of a name. */
export function formatAcceptList(compressors: readonly string[]): string {
  let header = acceptHeaders.get(compressors);
  if (header === undefined) {
    header = [IDENTITY, ...compressors].join(",");
    acceptHeaders.set(compressors, header);
  }
  return header;
}

/** The accept list that stock grpc-js always sends, both as a client and as a server. */
export const STOCK_ACCEPT_LIST = "identity,deflate,gzip";

/** Whether a peer is known to read `name`. An absent list says nothing. */
export function advertises(accepted: readonly string[] | undefined, name: string): boolean {
  return name === IDENTITY || (accepted?.includes(name) ?? false);
}

/** The details of the status for a peer's encoding that we cannot read. */
export function unsupportedEncoding(name: string, supported: readonly string[]): string {
  return `Received a message in the unsupported encoding ${quote(name)}; supported: ${formatAcceptList(supported)}`;
}
