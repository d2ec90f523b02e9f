import type { CompressorChoice } from "../../core/contracts/call-options.js";
import type { Codec } from "../../core/contracts/codec.js";
import type { CallInfo, CallMetadata, Dictionary } from "../../core/contracts/compressor.js";
import * as negotiate from "../../core/negotiation/server.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { SendConfig } from "../../core/send/config.js";
import { Flag, payloadOf, payloadSize } from "../../core/wire/frame.js";
import type { HeaderOverrides } from "../../core/wire/headers.js";
import { reportFailure } from "../failure.js";
import { HeldDictionaries } from "../held-dictionaries.js";
import type { MethodTypes } from "../service-definition.js";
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
  admit({ path, request: type }: MethodTypes, metadata: CallMetadata): ReceiveConfig {
    const { registry, maxReceiveBytes: maxBytes, runtime } = this.#settings;
    const call = { method: path, metadata, dictionaries: this.#requestDictionaries };
    this.#call = call;
    this.#admission = negotiate.admit(this.offer, this.#settings, call);
    const { refusal, compressor, dictionary } = this.#admission;
    if (refusal) throw refusal;
    this.#adopt(dictionary);
    const supported = registry.compressorNames();
    return { type, codec: this.#codec, encoding: this.offer.encoding, compressor, supported, maxBytes, call, runtime };
  }

  /** A peer that knows none of the dictionary metadata names its dictionary only inside its first payload. */
  learnDictionary(frame: Uint8Array): void {
    const source = this.#admission.compressor?.dictionaries;
    if (!source || !this.#awaitsFirstPayload || frame[0] !== Flag.COMPRESSED || payloadSize(frame) === 0) return;
    this.#awaitsFirstPayload = false;
    const [id] = this.#requestDictionaries.length === 0 ? source.idsIn(payloadOf(frame)) : [];
    if (id !== undefined && this.#call) this.#adopt(source.get(id, this.#call));
  }

  setCompressor(choice: CompressorChoice): void {
    this.#chosen = negotiate.chosenReply(choice, this.offer, this.#settings);
    this.#reply = undefined;
    this.#sendConfig = undefined;
  }

  /** How replies are encoded, as things stand. */
  sendConfig({ response: type }: MethodTypes): SendConfig {
    const { compressMinBytes, runtime } = this.#settings;
    this.#sendConfig ??= { type, codec: this.#codec, compression: this.#plan().compression, compressMinBytes, runtime };
    return this.#sendConfig;
  }

  responseHeaders(isTrailersOnly: boolean): HeaderOverrides {
    return negotiate.responseHeaders(this.offer, this.#settings, this.#admission, isTrailersOnly ? {} : this.#plan());
  }

  release(): void {
    this.#held.release();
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
    const dictionary = this.#call && negotiate.replyDictionary(compression, this.offer, this.#call);
    this.#held.hold(compression.compressor, dictionary);
    return { ...plan, compression: { ...compression, dictionary } };
  }
}
