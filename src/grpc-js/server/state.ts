import type { CompressorChoice } from "../../core/contracts/call-options.js";
import type { Codec } from "../../core/contracts/codec.js";
import type { CallInfo, CallMetadata, Compressor, Dictionary, DictionaryKey } from "../../core/contracts/compressor.js";
import type { SampledCall } from "../../core/contracts/sampler.js";
import { dictionariesFor, type Route } from "../../core/negotiation/dictionaries.js";
import { formatAnswer } from "../../core/negotiation/fetching.js";
import * as negotiate from "../../core/negotiation/server.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { SendConfig } from "../../core/send/config.js";
import { Flag, payloadOf, payloadSize } from "../../core/wire/frame.js";
import type { HeaderOverrides } from "../../core/wire/headers.js";
import { reportFailure } from "../failure.js";
import { HeldDictionaries } from "../held-dictionaries.js";
import { tapFor } from "../sampling.js";
import type { MethodTypes } from "../service-definition.js";
import { ifServed, type Peer } from "./serve-dictionaries.js";
import type { ServerSettings } from "./settings.js";

/** What has been decided so far about the encodings of one call on a server. */
export class ServerCallState {
  readonly offer: negotiate.Offer;
  readonly #settings: ServerSettings;
  readonly #codec: Codec;
  readonly #held = new HeldDictionaries();
  /** The request's dictionary, once it is known. The call's decompressor sees this very array. */
  readonly #requestDictionaries: Dictionary[] = [];
  #call: CallInfo | undefined;
  /** The call with the metadata that its interceptors have passed on, once they have let it reach its handler. */
  #verifiedCall: CallInfo | undefined;
  #sampleRequest: (() => void) | undefined;
  #peer: Peer | undefined;
  #admission: negotiate.Admission = {};
  #awaitsFirstPayload = true;
  /** What `setSendCompressor` chose, and the plan with its dictionary once that was needed. */
  #chosen: negotiate.ReplyPlan | undefined;
  #reply: negotiate.ReplyPlan | undefined;
  #sendConfig: SendConfig | undefined;

  constructor(offer: negotiate.Offer, settings: ServerSettings) {
    this.offer = offer;
    this.#settings = settings;
    this.#codec = negotiate.codecFor(offer, settings);
  }

  /** How to read the requests. Throws the status that refuses the call before its handler runs. */
  admit({ path, request: type }: MethodTypes, metadata: CallMetadata, peer: Peer): ReceiveConfig {
    this.#peer = peer;
    const { registry, maxReceiveBytes: maxBytes, runtime } = this.#settings;
    const call = { method: path, metadata, dictionaries: this.#requestDictionaries };
    this.#call = call;
    this.#admission = negotiate.admit(this.offer, this.#settings, call);
    const { refusal, compressor, dictionary } = this.#admission;
    if (refusal) throw refusal;
    this.#adopt(dictionary);
    const supported = registry.compressorNames();
    const sample = this.#requestTap();
    return {
      type,
      codec: this.#codec,
      encoding: this.offer.encoding,
      compressor,
      supported,
      maxBytes,
      call,
      runtime,
      sample,
    };
  }

  /** A peer that knows none of the dictionary metadata names its dictionary only inside its first payload. */
  learnDictionary(frame: Uint8Array): void {
    const source = this.#admission.compressor?.dictionaries;
    if (!source || !this.#awaitsFirstPayload || frame[0] !== Flag.COMPRESSED || payloadSize(frame) === 0) return;
    this.#awaitsFirstPayload = false;
    const [id] = this.#requestDictionaries.length === 0 ? source.idsIn(payloadOf(frame)) : [];
    if (id !== undefined && this.#call) this.#adopt(source.get(id, this.#call));
  }

  onHandlerStart(metadata: CallMetadata): void {
    this.#verifiedCall = this.#call && { method: this.#call.method, metadata };
    this.#sampleRequest?.();
    this.#sampleRequest = undefined;
  }

  setCompressor(choice: CompressorChoice): void {
    this.#chosen = negotiate.chosenReply(choice, this.offer, this.#settings);
    this.#reply = undefined;
    this.#sendConfig = undefined;
  }

  /** How replies are encoded, as things stand. */
  sendConfig({ response: type }: MethodTypes): SendConfig {
    const { compressMinBytes, runtime } = this.#settings;
    this.#sendConfig ??= {
      type,
      codec: this.#codec,
      compression: this.#plan().compression,
      compressMinBytes,
      runtime,
      sample: this.#tap("response"),
    };
    return this.#sendConfig;
  }

  responseHeaders(isTrailersOnly: boolean): HeaderOverrides {
    const [reply, answer] = isTrailersOnly ? [{}] : [this.#plan(), this.#answer()];
    return negotiate.responseHeaders(this.offer, this.#settings, this.#admission, reply, answer);
  }

  release(): void {
    this.#held.release();
  }

  #describe(direction: Route["direction"]): SampledCall | undefined {
    const call = this.#verifiedCall;
    return call && { ...call, direction, codec: this.#codec.name.toLowerCase() };
  }

  #tap(direction: Route["direction"]): SendConfig["sample"] {
    const { sampler } = this.#settings;
    return sampler && tapFor(sampler, () => this.#describe(direction));
  }

  /** A method's only request comes before its handler starts, and so is sampled then, or never. */
  #requestTap(): ReceiveConfig["sample"] {
    const tap = this.#tap("request");
    if (!tap) return undefined;
    return (bytes) => {
      if (this.#verifiedCall) tap(bytes);
      else this.#sampleRequest = () => tap(bytes);
    };
  }

  #dictionaries(
    direction: Route["direction"],
    compressor: Compressor,
    own: DictionaryKey | undefined,
  ): ReturnType<typeof dictionariesFor> {
    const call = this.#describe(direction);
    if (!call || !own) return undefined;
    const key = negotiate.keyFor(call, own, this.#settings.sampler?.keyOf?.(call), this.offer.question);
    return dictionariesFor(compressor.dictionaries, key, call);
  }

  /** Which dictionaries serve the call, if the client has asked and this server serves or samples. */
  #answer(): string | undefined {
    const { serveDictionaries, sampler } = this.#settings;
    const { compressor } = this.#admission;
    const [call, peer, source] = [this.#verifiedCall, this.#peer, compressor?.dictionaries];
    if (!(serveDictionaries || sampler) || !this.offer.question || !compressor || !source || !call || !peer)
      return undefined;
    const reply = this.#plan().compression;
    const request = this.#dictionaries("request", compressor, {})?.active;
    const response =
      reply?.compressor === compressor
        ? this.#dictionaries("response", compressor, reply.dictionaryKey)?.active
        : undefined;
    const served = (dictionary: Dictionary | undefined): Dictionary | undefined =>
      ifServed(dictionary, source, this.#settings, call, peer);
    return formatAnswer({ request: served(request), response: served(response), isSampled: sampler !== undefined });
  }

  #adopt(dictionary: Dictionary | undefined): void {
    this.#held.hold(this.#admission.compressor, dictionary);
    if (dictionary) this.#requestDictionaries.push(dictionary);
  }

  /** Decided when first needed, since by then the handler has had its say and the request's dictionary is known. */
  #plan(): negotiate.ReplyPlan {
    this.#reply ??= this.#withDictionary(this.#chosen ?? this.#defaultReply());
    return this.#reply;
  }

  #defaultReply(): negotiate.ReplyPlan {
    try {
      return negotiate.defaultReply(this.offer, this.#settings);
    } catch (error) {
      // Options can go stale, as when their dictionary is retired. Uncompressed replies are always right.
      reportFailure(this.#call?.method ?? "", error);
      return {};
    }
  }

  #withDictionary(plan: negotiate.ReplyPlan): negotiate.ReplyPlan {
    const { compression } = plan;
    if (!compression?.compressor.dictionaries) return plan;
    const ofRoute = this.#dictionaries("response", compression.compressor, compression.dictionaryKey)?.all;
    const dictionary = this.#call && negotiate.replyDictionary(compression, this.offer, this.#call, ofRoute);
    this.#held.hold(compression.compressor, dictionary);
    return { ...plan, compression: { ...compression, dictionary } };
  }
}
