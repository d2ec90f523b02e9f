/** The names of the headers that negotiate a call's encodings. */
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

/** Removes each of these headers, should an application have set it. */
export const NO_ENCODING_HEADERS: HeaderOverrides = Object.fromEntries(
  Object.values(Header).map((name) => [name, undefined]),
);
