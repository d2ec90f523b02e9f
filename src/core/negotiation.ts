import type { CompressorChoice } from "./call-options.js";
import { IDENTITY } from "./compressor.js";
import { quote } from "./errors.js";

/** A header as HTTP/2 libraries give it: absent, once, or repeated. */
export type HeaderValue = string | readonly unknown[] | undefined;

/** The entries of a comma-separated header, trimmed, in lower case and each once. `undefined` if it is absent. */
export function parseList(header: HeaderValue): string[] | undefined {
  if (header === undefined || (typeof header !== "string" && header.length === 0)) return undefined;
  const names: string[] = [];
  const seen = new Set([""]);
  for (const entry of String(header).toLowerCase().split(",")) {
    const name = entry.trim();
    if (!seen.has(name)) names.push(name);
    seen.add(name);
  }
  return names;
}

/** The value of a header that names one thing, in lower case. `undefined` if it is absent or empty. */
export function parseName(header: HeaderValue): string | undefined {
  return header === undefined ? undefined : String(header).trim().toLowerCase() || undefined;
}

/** The value of `grpc-accept-encoding`. It has no spaces, which grpc-js would take for part of a name. */
export function formatAcceptList(compressors: readonly string[]): string {
  return compressors.length === 0 ? IDENTITY : `${IDENTITY},${compressors.join(",")}`;
}

/** Whether a peer is known to read `name`. An absent list says nothing. */
export function advertises(accepted: readonly string[] | undefined, name: string): boolean {
  return name === IDENTITY || (accepted?.includes(name) ?? false);
}

/** The server's first preference that the client advertised, else the request's encoding unless its list omits it. */
export function chooseResponseEncoding(
  preferences: readonly CompressorChoice[],
  requestEncoding: string | undefined,
  accepted: readonly string[] | undefined,
): CompressorChoice | undefined {
  const preferred = preferences.find(({ name }) => advertises(accepted, name));
  if (preferred || requestEncoding === undefined) return preferred;
  return !accepted || advertises(accepted, requestEncoding) ? { name: requestEncoding } : undefined;
}

/** The details of the status for a peer's encoding that we cannot read. */
export function unsupportedEncoding(name: string, supported: readonly string[]): string {
  return `Received a message in the unsupported encoding ${quote(name)}; supported: ${formatAcceptList(supported)}`;
}
