/**
 * What a client with `requestCompressors` concludes from its servers' answers. gRPC has no handshake. The specification
 * has a server refuse an encoding with UNIMPLEMENTED and an accept list, but each implementation does so in its own
 * way, and docs/wire.md lists them.
 * https://github.com/grpc/grpc/blob/master/doc/compression.md#compression-method-asymmetry-between-peers
 */

import { Status } from "../contracts/errors.js";
import { parseAcceptList, parseName, STOCK_ACCEPT_LIST } from "../wire/header-list.js";
import { Header, type ReceivedHeaders } from "../wire/headers.js";

/** What a channel knows of its servers' support for one encoding. */
export interface Support {
  /** Whether a server has accepted the encoding since one last lacked it. */
  readonly isAccepted: boolean;
  /** The time from which calls may use the encoding. It is infinite while the servers' accept lists omit it. */
  readonly usableAt: number;
  /** How long the next refusal keeps the encoding out of use. */
  readonly pauseMillis: number;
}

const FIRST_PAUSE_MILLIS = 30_000;
const LONGEST_PAUSE_MILLIS = 10 * 60_000;

export const UNKNOWN_SUPPORT: Support = { isAccepted: false, usableAt: 0, pauseMillis: FIRST_PAUSE_MILLIS };

/** What one answer of a server shows about one encoding. */
export type Finding = "listed" | "omitted" | "no list" | "accepted" | "refused";

/** Applies one finding to what is known of an encoding. Returns `support` itself if nothing changes. */
export function withFinding(support: Support, finding: Finding, now: number): Support {
  const { isAccepted, usableAt, pauseMillis } = support;
  const isUsable = usableAt <= now;
  const paused = (): Support => ({
    isAccepted: false,
    usableAt: now + pauseMillis,
    pauseMillis: Math.min(2 * pauseMillis, LONGEST_PAUSE_MILLIS),
  });
  switch (finding) {
    case "listed":
      return isAccepted ? support : { isAccepted: true, usableAt: 0, pauseMillis };
    case "omitted":
      return usableAt === Infinity ? support : { isAccepted: false, usableAt: Infinity, pauseMillis };
    // A server that lists its encodings only when it refuses one will never offer this one, so it has to be tried.
    case "no list":
      return usableAt === Infinity ? paused() : support;
    // Calls that were already under way when the encoding was refused change nothing, however they end.
    case "accepted":
      return isUsable && !isAccepted ? { isAccepted: true, usableAt: 0, pauseMillis } : support;
    case "refused":
      return isUsable ? paused() : support;
  }
}

/** What the headers of a response say about the request's encoding. */
export type Verdict = "accepts" | "lacks" | "will refuse" | "unclear";

/** Reads a response's headers. `hasCompressed` says whether the request's first message had the compressed flag set. */
export function verdictOf(encoding: string, headers: ReceivedHeaders, hasCompressed: boolean): Verdict {
  const header = headers.get(Header.ACCEPT_ENCODING);
  const list = parseAcceptList(header);
  // grpc-go and connect-node send no list here, but answer in the request's encoding if they have it.
  if (!list) return parseName(headers.get(Header.ENCODING)) === encoding ? "accepts" : "unclear";
  if (list.includes(encoding)) return "accepts";
  // Stock grpc-js refuses the message only when its handler reads, and that handler may send replies first.
  return hasCompressed && String(header) === STOCK_ACCEPT_LIST ? "will refuse" : "lacks";
}

/**
 * Whether these headers may come from Python's grpclib, which ignores `grpc-encoding` and has no compressors. Other
 * servers that send the same content-type name an encoding, except when they are about to refuse one, as connect-node
 * does.
 */
export function namesNoEncoding(headers: ReceivedHeaders): boolean {
  return (
    parseName(headers.get("content-type")) === "application/grpc+proto" &&
    [Header.ENCODING, Header.ACCEPT_ENCODING].every((name) => parseName(headers.get(name)) === undefined)
  );
}

/** How an attempt has ended, before any reply message. */
export interface AttemptResult {
  readonly code: number;
  readonly details: string;
  readonly trailers: ReceivedHeaders;
  /** Absent if no headers came before the trailers. */
  readonly verdict: Verdict | undefined;
  /** Whether the request's first message had the compressed flag set. */
  readonly hasCompressed: boolean;
}

/** Whether the server has refused `encoding`, so that no handler can have had a request. */
export function isRefusal(
  encoding: string,
  { code, details, trailers, verdict, hasCompressed }: AttemptResult,
): boolean {
  if ((code !== Status.UNIMPLEMENTED && code !== Status.INTERNAL) || verdict === "accepts") return false;
  // A server that lacks the encoding may still read an uncompressed request, and then the status comes from its
  // handler.
  if (verdict === "lacks" && hasCompressed) return true;
  const list = parseAcceptList(trailers.get(Header.ACCEPT_ENCODING));
  if (list) return !list.includes(encoding);
  return refusalTexts(encoding, hasCompressed).some((text) => details === text);
}

/** The status details by which servers refuse an encoding without sending an accept list. */
function refusalTexts(encoding: string, hasCompressed: boolean): string[] {
  return [
    // grpc-go, and so etcd and Temporal.
    `grpc: Decompressor is not installed for grpc-encoding "${encoding}"`,
    // grpc-java.
    `Can't find decompressor for ${encoding}`,
    // The C core, for a name that it does not know and for one that is turned off.
    "Error parsing 'grpc-encoding' metadata",
    `Compression algorithm '${encoding}' is disabled.`,
    // Stock grpc-js. After an uncompressed request, this text can only be another call's status that a handler passed
    // on.
    ...(hasCompressed ? [`Received message compressed with unsupported encoding "${encoding}"`] : []),
  ];
}
