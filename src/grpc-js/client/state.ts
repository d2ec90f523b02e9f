import type * as grpc from "@grpc/grpc-js";
import type { CompressorChoice, EncodingOptions } from "../../core/contracts/call-options.js";
import type { Compressor } from "../../core/contracts/compressor.js";
import * as negotiate from "../../core/negotiation/client.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { SendConfig } from "../../core/send/config.js";
import { formatContentType } from "../../core/wire/content-type.js";
import type { CallOrigin, ClientExtension } from "../extension.js";
import { withHeaderChanges } from "../internals/client.js";
import { receiveLimit, retryBufferLimit, sendLimit } from "../limits.js";
import type { MethodTypes } from "../service-definition.js";
import { ChannelMemory } from "./channel-memory.js";
import type { ClientSettings } from "./settings.js";

/** Everything that bears on how one call is encoded, before its channel's options are known. */
export interface CallRequest {
  readonly settings: ClientSettings;
  readonly options: EncodingOptions;
  readonly types: MethodTypes;
  readonly channel: grpc.ChannelInterface;
}

/** The compressors that `grpc.default_compression_algorithm` can name, by their numbers. */
const CHANNEL_COMPRESSORS = new Map<unknown, CompressorChoice>([
  [1, { name: "deflate" }],
  [2, { name: "gzip" }],
]);

/** What has been decided so far about the encodings of one call on a client. */
export class ClientCallState {
  readonly request: CallRequest;
  readonly maxSendBytes: number;
  readonly retryBufferBytes: number;
  readonly #maxReceiveBytes: number;
  readonly #memory: ChannelMemory;
  readonly #plan: negotiate.RequestPlan;
  #extension: ClientExtension | undefined;
  #sendConfig: SendConfig;

  /** Throws INTERNAL for a name that is not registered, or an invalid option. */
  constructor(request: CallRequest, channelOptions: grpc.ChannelOptions) {
    const defaultCompressor = CHANNEL_COMPRESSORS.get(channelOptions["grpc.default_compression_algorithm"]);
    const avoids = (name: string): boolean => this.#memory.avoids(name);
    this.request = request;
    this.maxSendBytes = sendLimit(channelOptions);
    this.retryBufferBytes = retryBufferLimit(channelOptions);
    this.#maxReceiveBytes = receiveLimit(channelOptions);
    this.#memory = ChannelMemory.of(request.channel);
    this.#plan = negotiate.planRequest(request.options, request.settings, { defaultCompressor, avoids });
    this.#sendConfig = this.#decideSendConfig();
  }

  /** How the current attempt's requests are encoded. */
  get sendConfig(): SendConfig {
    return this.#sendConfig;
  }

  /** Whether a server may refuse the attempt in a way that calls for another. */
  needsReplay(isRequestStream: boolean): boolean {
    return this.#extension?.needsReplay(isRequestStream) ?? false;
  }

  /** The user's metadata with the encoding headers. */
  requestMetadata(origin: CallOrigin, onOpen: (() => void) | undefined): grpc.Metadata {
    const plan = this.#plan;
    const overrides = Object.assign(negotiate.requestHeaders(plan), this.#extension?.requestHeaders(origin));
    const contentType = plan.subtype ? formatContentType(plan.subtype) : undefined;
    return withHeaderChanges(origin.metadata, { overrides, contentType, onOpen });
  }

  /** How to read the replies that follow `headers`. Throws if they cannot be read. */
  onHeaders(headers: grpc.Metadata, { metadata }: CallOrigin): ReceiveConfig {
    const { settings, types } = this.request;
    this.#learnAcceptList(headers);
    const { encoding, compressor } = negotiate.planResponse(this.#plan, headers, settings.registry);
    const config = {
      type: types.response,
      // Stock servers answer "+proto" whatever they were sent, so the request's codec reads the response.
      codec: this.#plan.codec,
      encoding,
      compressor,
      supported: this.#plan.accepted,
      maxBytes: this.#maxReceiveBytes,
      call: { method: types.path, metadata },
      runtime: settings.runtime,
    };
    return this.#extensionFor(compressor)?.extendReceive(config, headers) ?? config;
  }

  /** Returns whether the status refuses the attempt. If so, this state now describes the next attempt. */
  onTrailersOnly(status: grpc.StatusObject): boolean {
    this.#learnAcceptList(status.metadata);
    if (!this.#extension?.isRefusal(status)) return false;
    this.#sendConfig = this.#decideSendConfig();
    return true;
  }

  release(): void {
    this.#extension?.release();
  }

  #decideSendConfig(): SendConfig {
    const { codec, compression } = this.#plan;
    const { compressMinBytes, runtime } = this.request.settings;
    const config = { type: this.request.types.request, codec, compression, compressMinBytes, runtime };
    return this.#extensionFor(compression?.compressor)?.extendSend(config) ?? config;
  }

  #extensionFor(compressor: Compressor | undefined): ClientExtension | undefined {
    const { settings, types, channel } = this.request;
    this.#extension ??= settings.extend({ method: types.path, channel }, compressor);
    return this.#extension;
  }

  #learnAcceptList(headers: grpc.Metadata): void {
    for (const name of negotiate.unsupportedDefaults(this.#plan, headers)) this.#memory.avoid(name);
  }
}
