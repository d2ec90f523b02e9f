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

/** Headers to send in place of the application's own. `undefined` removes a header. */
export type HeaderOverrides = Record<string, string | undefined>;

/** Overrides that remove every header in `Header`, in case the application has set one. */
export const NO_ENCODING_HEADERS: HeaderOverrides = Object.fromEntries(
  Object.values(Header).map((name) => [name, undefined]),
);
