import type * as grpc from "@grpc/grpc-js";
import type { CompressorChoice, EncodingOptions } from "../../core/contracts/call-options.js";
import type { Compressor } from "../../core/contracts/compressor.js";
import * as negotiate from "../../core/negotiation/client.js";
import { verdictOf } from "../../core/negotiation/server-support.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { SendConfig } from "../../core/send/config.js";
import { formatContentType } from "../../core/wire/content-type.js";
import type { CallOrigin, ClientExtension } from "../extension.js";
import { withHeaderChanges } from "../internals/client.js";
import { receiveLimit, retryBufferLimit, sendLimit } from "../limits.js";
import type { MethodTypes } from "../service-definition.js";
import { ChannelMemory } from "./channel-memory.js";
import { Negotiation } from "./negotiation.js";
import type { ClientSettings } from "./settings.js";

/** Everything that bears on how one call is encoded, before its channel's options are known. */
export interface CallRequest {
  readonly settings: ClientSettings;
  readonly options: EncodingOptions;
  readonly types: MethodTypes;
  readonly requestStream: boolean;
  readonly channel: grpc.ChannelInterface;
}

/** The compressors that `grpc.default_compression_algorithm` can name, by their numbers. */
const CHANNEL_COMPRESSORS = new Map<unknown, CompressorChoice>([
  [1, { name: "deflate" }],
  [2, { name: "gzip" }],
]);

/** The decisions that hold for one attempt. */
interface AttemptPlan {
  readonly request: negotiate.RequestPlan;
  readonly sendConfig: SendConfig;
  /** The attempt has a negotiation if `requestCompressors` has chosen its compressor. */
  readonly negotiation: Negotiation | undefined;
}

/** What has been decided so far about the encodings of one call on a client. */
export class ClientCallState implements negotiate.ChannelPolicy {
  readonly request: CallRequest;
  readonly defaultCompressor: CompressorChoice | undefined;
  readonly maxSendBytes: number;
  readonly retryBufferBytes: number;
  readonly #maxReceiveBytes: number;
  readonly #memory: ChannelMemory;
  /** The encodings that servers have refused for this call. Each is tried once, whatever the channel learns meanwhile. */
  readonly #refused: string[] = [];
  #extension: ClientExtension | undefined;
  #plan: AttemptPlan;

  /** Throws INTERNAL for a name that is not registered, or an invalid option. */
  constructor(request: CallRequest, channelOptions: grpc.ChannelOptions) {
    this.request = request;
    this.defaultCompressor = CHANNEL_COMPRESSORS.get(channelOptions["grpc.default_compression_algorithm"]);
    this.maxSendBytes = sendLimit(channelOptions);
    this.retryBufferBytes = retryBufferLimit(channelOptions);
    this.#maxReceiveBytes = receiveLimit(channelOptions);
    this.#memory = ChannelMemory.of(request.channel);
    this.#plan = this.#planAttempt();
  }

  /** How the current attempt's requests are encoded. */
  get sendConfig(): SendConfig {
    return this.#plan.sendConfig;
  }

  get negotiation(): Negotiation | undefined {
    return this.#plan.negotiation;
  }

  /** Whether a server may refuse the current attempt in a way that calls for another. */
  get needsReplay(): boolean {
    return Boolean(this.negotiation?.mayBeRefused || this.#extension?.needsReplay);
  }

  avoids(name: string): boolean {
    return this.#memory.avoids(name);
  }

  isUsable(name: string): boolean {
    return !this.#refused.includes(name) && this.#memory.isUsable(name);
  }

  /** The user's metadata with the encoding headers. */
  requestMetadata(origin: CallOrigin, onOpen: (() => void) | undefined): grpc.Metadata {
    const plan = this.#plan.request;
    const overrides = Object.assign(negotiate.requestHeaders(plan), this.#extension?.requestHeaders(origin));
    const contentType = plan.subtype ? formatContentType(plan.subtype) : undefined;
    const isUnconfirmed = negotiate.mayBeUnknown(plan, (name) => this.#memory.supportFor(name).isAccepted);
    return withHeaderChanges(origin.metadata, { overrides, contentType, isUnconfirmed, onOpen });
  }

  /** How to read the replies that follow `headers`. Throws if they cannot be read. */
  onHeaders(headers: grpc.Metadata, { metadata }: CallOrigin): ReceiveConfig {
    const { settings, types } = this.request;
    this.#learnAcceptList(headers);
    this.#learnAcceptance(headers);
    const { encoding, compressor } = negotiate.planResponse(this.#plan.request, headers, settings.registry);
    const config = {
      type: types.response,
      // Stock servers answer "+proto" whatever they were sent, so the request's codec reads the response.
      codec: this.#plan.request.codec,
      encoding,
      compressor,
      supported: this.#plan.request.accepted,
      maxBytes: this.#maxReceiveBytes,
      call: { method: types.path, metadata },
      runtime: settings.runtime,
      connection: this.request.channel,
    };
    return this.#extensionFor(compressor)?.extendReceive(config, headers) ?? config;
  }

  /** Returns whether the status refuses the attempt. `stage` is the last thing that came before the status. */
  onStatus(status: grpc.StatusObject, stage: "nothing" | "headers" | "reply"): boolean {
    this.#learnAcceptList(status.metadata);
    if (stage === "nothing" && this.#extension?.isRefusal(status)) return true;
    if (!this.negotiation?.onStatus(status, stage === "reply")) return false;
    this.onEncodingRefused();
    return true;
  }

  onEncodingRefused(): void {
    this.#refused.push(String(this.#plan.request.encoding));
  }

  /** Decides how the next attempt does without what was refused. Throws as the constructor does. */
  planNextAttempt(): void {
    this.#plan = this.#planAttempt();
  }

  release(): void {
    this.#extension?.release();
  }

  #planAttempt(): AttemptPlan {
    const { options, settings, types, requestStream } = this.request;
    const request = negotiate.planRequest(options, settings, this);
    const { codec, compression, candidates } = request;
    const { compressMinBytes, runtime } = settings;
    const config = { type: types.request, codec, compression, compressMinBytes, runtime };
    return {
      request,
      sendConfig: this.#extensionFor(compression?.compressor)?.extendSend(config) ?? config,
      negotiation: candidates && new Negotiation(candidates, compression?.name, requestStream, this.#memory),
    };
  }

  #extensionFor(compressor: Compressor | undefined): ClientExtension | undefined {
    const { settings, types, requestStream, channel } = this.request;
    this.#extension ??= settings.extend({ method: types.path, requestStream, channel }, compressor);
    return this.#extension;
  }

  /** Notes that the server has accepted a compressor that was demanded by name. A negotiation keeps its own notes. */
  #learnAcceptance(headers: grpc.Metadata): void {
    const name = this.negotiation ? undefined : this.#plan.request.compression?.name;
    if (name === undefined || this.#memory.supportFor(name).isAccepted) return;
    if (verdictOf(name, headers, false) === "accepts") this.#memory.learn(name, "accepted");
  }

  #learnAcceptList(headers: grpc.Metadata): void {
    for (const name of negotiate.unsupportedDefaults(this.#plan.request, headers)) this.#memory.avoid(name);
  }
}
