/**
 * The names of the headers that negotiate a call's encodings. Those for dictionaries are this package's own, and the
 * first two are gRPC's:
 * https://github.com/grpc/grpc/blob/master/doc/PROTOCOL-HTTP2.md#message-encoding
 */
export const Header = {
  ENCODING: "grpc-encoding",
  ACCEPT_ENCODING: "grpc-accept-encoding",
  DICTIONARY: "encoding-dictionary",
  ACCEPT_DICTIONARY: "encoding-accept-dictionary",
  MISSING_DICTIONARY: "encoding-missing-dictionary",
  FETCH_DICTIONARY: "encoding-fetch-dictionary",
  SERVE_DICTIONARY: "encoding-serve-dictionary",
} as const;

/** A header as HTTP/2 libraries give it: absent, once, or repeated. */
export type HeaderValue = string | readonly unknown[] | undefined;

/** The headers that a peer sent. */
export interface ReceivedHeaders {
  get(name: string): HeaderValue;
}

/** Headers to send in place of the application's own. A header whose value is `undefined` is not sent. */
export type HeaderOverrides = Record<string, string | undefined>;

export const ENCODING_HEADERS: readonly string[] = Object.values(Header);

/** Removes from outgoing `headers` any encoding header that the application has set, and then applies `overrides`. */
export function overrideHeaders(headers: Record<string, unknown>, ...overrides: (HeaderOverrides | undefined)[]): void {
  // Node spends time on each key of the object, even one without a value, so no such key is added.
  for (const name of ENCODING_HEADERS) if (headers[name] !== undefined) headers[name] = undefined;
  for (const each of overrides) for (const name in each) if (each[name] !== undefined) headers[name] = each[name];
}
