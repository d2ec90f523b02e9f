import { isToken } from "../../../common/token.js";

const BASE = "application/grpc";

/**
 * The content-type for a subtype. A subtype that is empty or is not an HTTP token, as a peer's may be, gives plain
 * `application/grpc`.
 */
export function formatContentType(subtype: string): string {
  return isToken(subtype) ? `${BASE}+${subtype}` : BASE;
}

/**
 * The subtype of a gRPC content-type in lower case, `""` if it has none, and `undefined` if it is not gRPC.
 * The subtype follows `+`, or `;` as grpc-go allows. Parameters of the form `key=value` are ignored.
 * https://github.com/grpc/grpc/blob/master/doc/PROTOCOL-HTTP2.md#requests
 */
export function parseContentType(header: string | undefined): string | undefined {
  if (header === BASE) return "";
  const [mediaType, parameter = ""] = (header ?? "").split(";", 2).map((part) => part.trim().toLowerCase());
  if (mediaType === BASE) return parameter.includes("=") ? "" : parameter;
  return mediaType?.startsWith(`${BASE}+`) ? mediaType.slice(BASE.length + 1) : undefined;
}
