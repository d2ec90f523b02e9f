/** The server's decisions: how it reads a request's headers, and which encodings it answers with. */

import { quote } from "../../../common/error-text.js";
import type { CompressorChoice } from "../contracts/call-options.js";
import { type Codec, ownSerializers } from "../contracts/codec.js";
import { type Compressor, IDENTITY } from "../contracts/compressor.js";
import { EncodingError, Status } from "../contracts/errors.js";
import type { Registry } from "../contracts/registry.js";
import { formatContentType } from "../wire/content-type.js";
import {
  advertises,
  formatAcceptList,
  parseAcceptList,
  parseName,
  STOCK_ACCEPT_LIST,
  unsupportedEncoding,
} from "../wire/header-list.js";
import { Header, type HeaderOverrides, type ReceivedHeaders } from "../wire/headers.js";
import { type Compression, chooseCompression, defaultCodec } from "./plug-ins.js";

/** The settings of a server that apply to all of its calls. */
export interface ServerPolicy {
  readonly registry: Registry;
  readonly forcedCodec: Codec | undefined;
  /** The compressors for replies, best first, with names in lower case. */
  readonly preferences: readonly CompressorChoice[];
  readonly rejectsUnknownSubtype: boolean;
}

/** What a request's headers say. All names are in lower case. */
export interface Offer {
  /** The content subtype, or `""` if there is none. */
  readonly subtype: string;
  readonly encoding: string | undefined;
  readonly accepted: readonly string[] | undefined;
  /**
   * Whether the replies are a stream to a stock grpc-js client. That client decompresses asynchronously, and drops the
   * replies that it has not finished when an error arrives or its connection closes.
   */
  readonly mayDropCompressedReplies: boolean;
}

/** How replies are compressed. `encoding` is the header's value, which may be `identity`. */
export interface ReplyPlan {
  readonly encoding?: string;
  readonly compression?: Compression;
}

export function readOffer(subtype: string, headers: ReceivedHeaders, isResponseStream: boolean): Offer {
  return {
    subtype,
    encoding: parseName(headers.get(Header.ENCODING)),
    accepted: parseAcceptList(headers.get(Header.ACCEPT_ENCODING)),
    mayDropCompressedReplies: isResponseStream && isFromStock(headers),
  };
}

function isFromStock(headers: ReceivedHeaders): boolean {
  return (
    headers.get(Header.ACCEPT_ENCODING) === STOCK_ACCEPT_LIST &&
    String(headers.get("user-agent")).includes("grpc-node-js")
  );
}

/** The codec of both directions. A subtype that has none is read with the method's own serializers. */
export function codecFor({ subtype }: Offer, policy: ServerPolicy): Codec {
  return registeredCodec(subtype, policy) ?? fallbackCodec(subtype);
}

/**
 * Returns the compressor that reads the requests, if they name one. Throws UNIMPLEMENTED to refuse the call:
 * https://github.com/grpc/grpc/blob/master/doc/compression.md#test-cases
 */
export function admit({ subtype, encoding }: Offer, policy: ServerPolicy): Compressor | undefined {
  const compressor = encoding === undefined ? undefined : policy.registry.getCompressor(encoding);
  if (encoding !== undefined && encoding !== IDENTITY && !compressor) {
    throw new EncodingError(Status.UNIMPLEMENTED, unsupportedEncoding(encoding, policy.registry.compressorNames()));
  }
  if (policy.rejectsUnknownSubtype && !registeredCodec(subtype, policy)) {
    throw new EncodingError(Status.UNIMPLEMENTED, noCodecFor(subtype));
  }
  return compressor;
}

/**
 * Chooses the first of the server's preferences that the client advertised. If there is none, replies use the request's
 * encoding, provided that the client can read it safely. The specification lets a server answer any request
 * uncompressed:
 * https://github.com/grpc/grpc/blob/master/doc/compression.md#compression-method-asymmetry-between-peers
 */
export function defaultReply(offer: Offer, { preferences, registry }: ServerPolicy): ReplyPlan {
  const { encoding, accepted, mayDropCompressedReplies } = offer;
  const mirrors = encoding !== undefined && !mayDropCompressedReplies && (!accepted || advertises(accepted, encoding));
  const choice = preferences.find(({ name }) => advertises(accepted, name)) ?? (mirrors && { name: encoding });
  return choice ? replyWith(chooseCompression(choice, registry)) : {};
}

/**
 * Applies a handler's choice of compressor. Throws for a name that is not registered or that the client did not
 * advertise, and for invalid options.
 */
export function chosenReply(choice: CompressorChoice, { accepted }: Offer, { registry }: ServerPolicy): ReplyPlan {
  const compression = chooseCompression(choice, registry);
  if (!compression || advertises(accepted, compression.name)) return replyWith(compression);
  throw new EncodingError(
    Status.INTERNAL,
    `The client did not advertise ${quote(compression.name)}; choose among clientSupportedCompressors(call)`,
  );
}

/** The headers of every response, also of one that grpc-js makes by itself, as for an unknown method. */
export function commonHeaders(
  subtype: string,
  request: ReceivedHeaders,
  isTrailersOnly: boolean,
  { registry }: ServerPolicy,
): HeaderOverrides {
  const names = registry.compressorNames();
  // Stock grpc-js leaves the accept list in an error's metadata. A gateway that passed that error on would seem to be
  // refusing its own client's encoding.
  const wouldMislead =
    isTrailersOnly && isFromStock(request) && advertises(names, parseName(request.get(Header.ENCODING)) ?? IDENTITY);
  return {
    "content-type": formatContentType(subtype),
    [Header.ACCEPT_ENCODING]: wouldMislead ? undefined : formatAcceptList(names),
  };
}

function replyWith(compression: Compression | undefined): ReplyPlan {
  return { encoding: compression?.name ?? IDENTITY, compression };
}

function registeredCodec(subtype: string, { forcedCodec, registry }: ServerPolicy): Codec | undefined {
  const isDefault = subtype === "" || subtype === ownSerializers.name;
  return forcedCodec ?? (isDefault ? defaultCodec(registry) : registry.getCodec(subtype));
}

function noCodecFor(subtype: string): string {
  return `The server has no codec for the subtype ${quote(subtype)}`;
}

/** The method's own serializers, with a failure that names the subtype. */
function fallbackCodec(subtype: string): Codec {
  return {
    ...ownSerializers,
    unmarshal(bytes, type) {
      try {
        return type.fromBinary(bytes);
      } catch (cause) {
        throw new EncodingError(Status.INTERNAL, `${noCodecFor(subtype)}, and the request is not protobuf`, { cause });
      }
    },
  };
}
