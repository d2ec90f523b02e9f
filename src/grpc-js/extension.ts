/**
 * An extension is what some calls need beyond a codec and a compressor: further headers, and state that lasts as long
 * as the call. Most calls have none. The folder `dictionaries` holds the one extension of each side.
 */

import type { AsyncResource } from "node:async_hooks";
import type * as grpc from "@grpc/grpc-js";
import type { Codec } from "../core/contracts/codec.js";
import type { CallInfo, Compressor } from "../core/contracts/compressor.js";
import type { Compression } from "../core/negotiation/plug-ins.js";
import type { Offer } from "../core/negotiation/server.js";
import type { ReceiveConfig } from "../core/receive/config.js";
import type { SendConfig } from "../core/send/config.js";
import type { HeaderOverrides, ReceivedHeaders } from "../core/wire/headers.js";

/** Gives an extension if the endpoint's settings need one, or if `compressor`, which the call is about to use, does. */
export type Extend<Call, Extension> = (call: Call, compressor: Compressor | undefined) => Extension | undefined;

/** A client's call, as its extension is shown it. */
export interface OutgoingCall {
  readonly method: string;
  readonly requestStream: boolean;
  readonly channel: grpc.ChannelInterface;
}

/** What the application started a client's call with. A further call to the same server needs the same. */
export interface CallOrigin {
  readonly host: string | null | undefined;
  readonly metadata: grpc.Metadata;
  readonly credentials: grpc.CallCredentials | undefined;
  readonly context: AsyncResource;
}

/** The methods are listed in the order of one attempt. An attempt that is refused is followed by another. */
export interface ClientExtension {
  extendSend(config: SendConfig): SendConfig;
  /** Whether the call's requests must be kept, to be sent again if the server refuses what `extendSend` added. */
  readonly needsReplay: boolean;
  requestHeaders(origin: CallOrigin): HeaderOverrides;
  /** Throws if the replies that follow `headers` cannot be read. */
  extendReceive(config: ReceiveConfig, headers: ReceivedHeaders): ReceiveConfig;
  /** Whether a status that came without headers refuses what `extendSend` added. The next attempt then does without. */
  isRefusal(status: grpc.StatusObject): boolean;
  release(): void;
}

/** What a server's call knows of its client. */
export type Peer = Pick<grpc.ServerInterceptingCallInterface, "getPeer"> &
  Partial<Pick<grpc.ServerInterceptingCallInterface, "getAuthContext">>;

/** A server's call, as its extension is shown it. The last three members are filled in as the call goes on. */
export interface IncomingCall {
  readonly headers: ReceivedHeaders;
  readonly offer: Offer;
  readonly codec: Codec;
  readonly peer: Peer | undefined;
  /** The call with the metadata that its client sent. */
  readonly received: CallInfo | undefined;
  /** The call with the metadata that its interceptors have passed on, once they have let it reach its handler. */
  readonly verified: CallInfo | undefined;
}

export interface ServerExtension {
  /** Throws the status that refuses the call before its handler runs. */
  extendReceive(config: ReceiveConfig): ReceiveConfig;
  /** A frame has arrived. Throwing fails the call. */
  onFrame(frame: Uint8Array): void;
  onHandlerStart(): void;
  extendSend(config: SendConfig): SendConfig;
  /** `reply` is how the replies are compressed, with the changes of `extendSend`. */
  responseHeaders(isTrailersOnly: boolean, reply: Compression | undefined): HeaderOverrides;
  release(): void;
}
