import type { CompressorChoice } from "../../core/contracts/call-options.js";
import type { Codec } from "../../core/contracts/codec.js";
import type { CallInfo, CallMetadata, Compressor } from "../../core/contracts/compressor.js";
import * as negotiate from "../../core/negotiation/server.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { SendConfig } from "../../core/send/config.js";
import { Header, type HeaderOverrides, type ReceivedHeaders } from "../../core/wire/headers.js";
import type { IncomingCall, Peer, ServerExtension } from "../extension.js";
import { reportFailure } from "../failure.js";
import type { MethodTypes } from "../service-definition.js";
import type { ServerSettings } from "./settings.js";

/** What has been decided so far about the encodings of one call on a server. */
export class ServerCallState implements IncomingCall {
  readonly headers: ReceivedHeaders;
  readonly offer: negotiate.Offer;
  readonly codec: Codec;
  peer: Peer | undefined;
  received: CallInfo | undefined;
  verified: CallInfo | undefined;
  readonly #types: MethodTypes;
  readonly #settings: ServerSettings;
  #extension: ServerExtension | undefined;
  /** What `setSendCompressor` chose. */
  #chosen: negotiate.ReplyPlan | undefined;
  #reply: { readonly encoding: string | undefined; readonly config: SendConfig } | undefined;

  constructor(offer: negotiate.Offer, headers: ReceivedHeaders, types: MethodTypes, settings: ServerSettings) {
    this.headers = headers;
    this.offer = offer;
    this.codec = negotiate.codecFor(this.offer, settings);
    this.#types = types;
    this.#settings = settings;
  }

  /** How replies are encoded, as things stand. */
  get sendConfig(): SendConfig {
    return this.#decideReply().config;
  }

  /** How to read the requests. Throws the status that refuses the call before its handler runs. */
  admit(metadata: CallMetadata, peer: Peer, connection: object | undefined): ReceiveConfig {
    const { registry, maxReceiveBytes: maxBytes, runtime } = this.#settings;
    const { path, request: type } = this.#types;
    const call = { method: path, metadata };
    this.peer = peer;
    this.received = call;
    const compressor = negotiate.admit(this.offer, this.#settings);
    const supported = registry.compressorNames();
    const config = {
      type,
      codec: this.codec,
      encoding: this.offer.encoding,
      compressor,
      supported,
      maxBytes,
      call,
      runtime,
      connection,
    };
    return this.#extensionFor(compressor)?.extendReceive(config) ?? config;
  }

  onFrame(frame: Uint8Array): void {
    this.#extension?.onFrame(frame);
  }

  onHandlerStart(metadata: CallMetadata): void {
    this.verified = this.received && { method: this.received.method, metadata };
    this.#extension?.onHandlerStart();
  }

  setCompressor(choice: CompressorChoice): void {
    this.#chosen = negotiate.chosenReply(choice, this.offer, this.#settings);
    this.#reply = undefined;
  }

  /** The headers that depend on this call's decisions. */
  responseHeaders(isTrailersOnly: boolean): HeaderOverrides {
    const reply = isTrailersOnly ? undefined : this.#decideReply();
    const extended = this.#extension?.responseHeaders(isTrailersOnly, reply?.config.compression);
    return Object.assign({ [Header.ENCODING]: reply?.encoding }, extended);
  }

  release(): void {
    this.#extension?.release();
  }

  #extensionFor(compressor: Compressor | undefined): ServerExtension | undefined {
    this.#extension ??= this.#settings.extend(this, compressor);
    return this.#extension;
  }

  /** The reply is decided when it is first needed, since by then the handler has had its say. */
  #decideReply(): { readonly encoding: string | undefined; readonly config: SendConfig } {
    if (this.#reply) return this.#reply;
    const { compressMinBytes, runtime } = this.#settings;
    const { encoding, compression } = this.#chosen ?? this.#defaultReply();
    const config = { type: this.#types.response, codec: this.codec, compression, compressMinBytes, runtime };
    this.#reply = { encoding, config: this.#extensionFor(compression?.compressor)?.extendSend(config) ?? config };
    return this.#reply;
  }

  #defaultReply(): negotiate.ReplyPlan {
    try {
      return negotiate.defaultReply(this.offer, this.#settings);
    } catch (error) {
      // Options that were valid at the server's start can go stale. Uncompressed replies are always right.
      reportFailure(this.#types.path, error);
      return {};
    }
  }
}
