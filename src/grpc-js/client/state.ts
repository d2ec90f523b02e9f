import type * as grpc from "@grpc/grpc-js";
import type { CompressorChoice, EncodingOptions } from "../../core/contracts/call-options.js";
import * as negotiate from "../../core/negotiation/client.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { SendConfig } from "../../core/send/config.js";
import { formatContentType } from "../../core/wire/content-type.js";
import { Header } from "../../core/wire/headers.js";
import type { HeldDictionaries } from "../held-dictionaries.js";
import { withHeaderChanges } from "../internals/client.js";
import { receiveLimit, sendLimit } from "../limits.js";
import { tapFor } from "../sampling.js";
import type { MethodTypes } from "../service-definition.js";
import type { ChannelMemory } from "./channel-memory.js";
import type { Prompt } from "./fetch-dictionary.js";
import type { ClientSettings } from "./settings.js";

/** Everything that bears on how one call is encoded, before its channel's options are known. */
export interface CallRequest {
  readonly settings: ClientSettings;
  readonly options: EncodingOptions;
  readonly types: MethodTypes;
  readonly memory: ChannelMemory;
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
  readonly #maxReceiveBytes: number;
  #plan: negotiate.RequestPlan;
  #sendConfig: SendConfig | undefined;
  #metadata: grpc.Metadata | undefined;

  /** Throws INTERNAL for a name that is not registered, or an invalid option. */
  constructor(request: CallRequest, channelOptions: grpc.ChannelOptions) {
    const defaultCompressor = CHANNEL_COMPRESSORS.get(channelOptions["grpc.default_compression_algorithm"]);
    const avoids = (name: string): boolean => request.memory.avoids(name);
    const fetched: negotiate.ChannelPolicy["fetched"] = (route) => request.memory.fetched.lookUp(route);
    this.request = request;
    this.maxSendBytes = sendLimit(channelOptions);
    this.#maxReceiveBytes = receiveLimit(channelOptions);
    this.#plan = negotiate.planRequest(request.types.path, request.options, request.settings, {
      defaultCompressor,
      avoids,
      fetched,
    });
  }

  /** How requests are encoded. It loses its dictionary if the server refuses that. */
  get sendConfig(): SendConfig {
    const { codec, compression } = this.#plan;
    const { compressMinBytes, runtime } = this.request.settings;
    this.#sendConfig ??= {
      type: this.request.types.request,
      codec,
      compression,
      compressMinBytes,
      runtime,
      sample: this.#tap("request"),
    };
    return this.#sendConfig;
  }

  /** Whether the requests' dictionary may be refused through no fault of the user's, who never deployed it. */
  get usesFetched(): boolean {
    return this.#plan.usesFetched === true;
  }

  /** The user's metadata with the encoding headers. The dictionaries that these name are added to `held`. */
  requestMetadata(metadata: grpc.Metadata, held: HeldDictionaries, onOpen: (() => void) | undefined): grpc.Metadata {
    const plan = this.#plan;
    this.#metadata = metadata;
    for (const dictionary of negotiate.dictionariesOf(plan)) held.hold(plan.compression?.compressor, dictionary);
    const contentType = plan.subtype ? formatContentType(plan.subtype) : undefined;
    return withHeaderChanges(metadata, { overrides: negotiate.requestHeaders(plan), contentType, onOpen });
  }

  /** How to read the replies that follow `headers`. Throws if they name a dictionary that this client lacks. */
  onHeaders(headers: grpc.Metadata, metadata: grpc.Metadata, held: HeldDictionaries): ReceiveConfig {
    const { settings, types } = this.request;
    this.#learnAcceptList(headers);
    const call = { method: types.path, metadata };
    const { encoding, compressor, dictionaries } = negotiate.planResponse(this.#plan, headers, settings.registry, call);
    for (const dictionary of dictionaries) held.hold(compressor, dictionary);
    return {
      type: types.response,
      // Stock servers answer "+proto" whatever they were sent, so the request's codec reads the response.
      codec: this.#plan.codec,
      encoding,
      compressor,
      supported: this.#plan.accepted,
      maxBytes: this.#maxReceiveBytes,
      call: compressor?.dictionaries ? { ...call, dictionaries } : call,
      runtime: settings.runtime,
      connection: this.request.memory,
      sample: this.#tap("response"),
    };
  }

  /** Returns whether the status refuses the request's dictionary. If so, the channel avoids it for a while. */
  onTrailersOnly({ code, metadata }: grpc.StatusObject): boolean {
    this.#learnAcceptList(metadata);
    const tag = negotiate.refusedDictionary(this.#plan, code, metadata);
    if (tag === undefined) return false;
    this.request.memory.avoid(tag);
    this.#plan = negotiate.withoutDictionary(this.#plan);
    this.#sendConfig = undefined;
    return true;
  }

  /** Takes a server's word on which dictionaries serve this call, if the call has asked. */
  learnDictionaries(headers: grpc.Metadata, prompt: () => Prompt): void {
    const { question, compression } = this.#plan;
    const source = compression?.compressor.dictionaries;
    const [answer] = question ? headers.get(Header.SERVE_DICTIONARY) : [];
    if (!question || !source || typeof answer !== "string") return;
    const call = {
      route: question.route,
      method: this.request.types.path,
      encoding: compression.name,
      source,
      prompt: prompt(),
    };
    this.request.memory.fetched.onAnswer(answer, call);
  }

  #tap(direction: "request" | "response"): SendConfig["sample"] {
    const { settings, types } = this.request;
    if (!settings.sampler) return undefined;
    const route = { method: types.path, direction, codec: this.#plan.codec.name.toLowerCase() };
    return tapFor(settings.sampler, () => this.#metadata && { ...route, metadata: this.#metadata });
  }

  #learnAcceptList(headers: grpc.Metadata): void {
    for (const name of negotiate.unsupportedDefaults(this.#plan, headers)) this.request.memory.avoid(name);
  }
}
