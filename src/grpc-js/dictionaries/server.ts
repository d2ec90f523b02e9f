import { MAX_OFFERED_DICTIONARIES } from "../../../common/dictionary-limits.js";
import type { Compressor, Dictionary, DictionaryKey } from "../../core/contracts/compressor.js";
import type { SampledCall, Sampler } from "../../core/contracts/sampler.js";
import {
  dictionariesFor,
  findDictionary,
  isTag,
  keyFor,
  missingDictionary,
  type Route,
  replyDictionary,
} from "../../core/negotiation/dictionaries.js";
import type { Compression } from "../../core/negotiation/plug-ins.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { SendConfig } from "../../core/send/config.js";
import { Flag, payloadOf, payloadSize } from "../../core/wire/frame.js";
import { parseList, parseName } from "../../core/wire/header-list.js";
import { Header, type HeaderOverrides } from "../../core/wire/headers.js";
import type { Extend, IncomingCall, ServerExtension } from "../extension.js";
import { digestOf, formatAnswer, parseQuestion, type Question } from "./fetch-headers.js";
import { HeldDictionaries } from "./held.js";
import { tapFor } from "./sampling.js";
import { ifServed, type ServePolicy } from "./serve.js";

interface ServerDictionarySettings {
  readonly sampler: Sampler | undefined;
  readonly serveDictionaries: ServePolicy | undefined;
}

/** Only a call that is sampled, or whose compressor has dictionaries, gets the extension. */
export function serverDictionaries(settings: ServerDictionarySettings): Extend<IncomingCall, ServerExtension> {
  return (call, compressor) =>
    settings.sampler || compressor?.dictionaries ? new ServerDictionaries(call, settings) : undefined;
}

/** Finds, holds and names the dictionaries of one call of a server, and samples its messages. */
class ServerDictionaries implements ServerExtension {
  readonly #call: IncomingCall;
  readonly #settings: ServerDictionarySettings;
  /** Present if the client asks which dictionaries serve its call. */
  readonly #question: Question | undefined;
  readonly #held = new HeldDictionaries();
  /** The request's dictionary, once it is known. The call's decompressor sees this same array. */
  readonly #requestDictionaries: Dictionary[] = [];
  #requestCompressor: Compressor | undefined;
  #awaitsFirstPayload = true;
  /** The tag to send back with a refusal, so that the client can do without that dictionary. */
  #refusedTag: string | undefined;
  #sampleRequest: (() => void) | undefined;

  constructor(call: IncomingCall, settings: ServerDictionarySettings) {
    this.#call = call;
    this.#settings = settings;
    this.#question = parseQuestion(call.headers.get(Header.FETCH_DICTIONARY));
  }

  extendReceive(config: ReceiveConfig): ReceiveConfig {
    const source = config.compressor?.dictionaries;
    const tag = parseName(this.#call.headers.get(Header.DICTIONARY));
    this.#requestCompressor = config.compressor;
    if (source && tag !== undefined && !this.#adopt(findDictionary(source, tag, config.call))) {
      this.#refusedTag = isTag(tag) ? tag : undefined;
      throw missingDictionary(tag, "server");
    }
    return { ...config, call: { ...config.call, dictionaries: this.#requestDictionaries }, sample: this.#requestTap() };
  }

  /** A peer that knows none of the dictionary metadata names its dictionary only inside its first payload. */
  onFrame(frame: Uint8Array): void {
    const source = this.#requestCompressor?.dictionaries;
    if (!source || !this.#awaitsFirstPayload || frame[0] !== Flag.COMPRESSED || payloadSize(frame) === 0) return;
    this.#awaitsFirstPayload = false;
    const [id] = this.#requestDictionaries.length === 0 ? source.idsIn(payloadOf(frame)) : [];
    if (id !== undefined && this.#call.received) this.#adopt(source.get(id, this.#call.received));
  }

  onHandlerStart(): void {
    this.#sampleRequest?.();
    this.#sampleRequest = undefined;
  }

  extendSend(config: SendConfig): SendConfig {
    const { compression } = config;
    const sample = this.#tap("response");
    if (!compression?.compressor.dictionaries) return { ...config, sample };
    const { headers, offer, received } = this.#call;
    const dictionary =
      received &&
      replyDictionary(compression, received, {
        ofRequest: compression.name === offer.encoding ? this.#requestDictionaries[0] : undefined,
        offered: parseList(headers.get(Header.ACCEPT_DICTIONARY))?.slice(0, MAX_OFFERED_DICTIONARIES) ?? [],
        ofRoute: this.#dictionaries("response", compression.compressor, compression.dictionaryKey)?.all ?? [],
      });
    this.#held.hold(compression.compressor, dictionary);
    return { ...config, compression: { ...compression, dictionary }, sample };
  }

  responseHeaders(isTrailersOnly: boolean, reply: Compression | undefined): HeaderOverrides {
    if (isTrailersOnly) return { [Header.MISSING_DICTIONARY]: this.#refusedTag };
    return { [Header.DICTIONARY]: reply?.dictionary?.tag, [Header.SERVE_DICTIONARY]: this.#answer(reply) };
  }

  release(): void {
    this.#held.release();
  }

  #adopt(dictionary: Dictionary | undefined): boolean {
    this.#held.hold(this.#requestCompressor, dictionary);
    if (dictionary) this.#requestDictionaries.push(dictionary);
    return dictionary !== undefined;
  }

  /** Which dictionaries serve the call, if the client has asked and does not know already. */
  #answer(reply: Compression | undefined): string | undefined {
    const { serveDictionaries: policy, sampler } = this.#settings;
    const { verified, peer } = this.#call;
    const compressor = this.#requestCompressor;
    const source = compressor?.dictionaries;
    const question = this.#question;
    if (!question || !source || !verified || !peer) return undefined;
    // A server that serves nothing answers only to say that it samples, or to correct what another server has said.
    // While the call's dictionaries work here, that answer would only make the client's next call go without them.
    const usesDictionary = this.#requestDictionaries.length > 0 || reply?.dictionary !== undefined;
    if (!policy && (usesDictionary || !(sampler || question.seen))) return undefined;
    const served = (direction: Route["direction"], own: DictionaryKey | undefined): Dictionary | undefined =>
      policy && ifServed(this.#dictionaries(direction, compressor, own)?.active, source, policy, verified, peer);
    const answer = formatAnswer({
      request: served("request", {}),
      response: reply?.compressor === compressor ? served("response", reply.dictionaryKey) : undefined,
      isSampled: sampler !== undefined,
    });
    return question.seen === digestOf(answer) ? undefined : answer;
  }

  /** `own` is the key that the server's options name, and is absent if they choose dictionaries by ID. */
  #dictionaries(
    direction: Route["direction"],
    compressor: Compressor,
    own: DictionaryKey | undefined,
  ): ReturnType<typeof dictionariesFor> {
    const call = this.#describe(direction);
    if (!call || !own) return undefined;
    const key = keyFor(call, own, this.#settings.sampler?.keyOf?.(call), this.#question);
    return dictionariesFor(compressor.dictionaries, key, call);
  }

  #describe(direction: Route["direction"]): SampledCall | undefined {
    const { verified, codec } = this.#call;
    return verified && { ...verified, direction, codec: codec.name.toLowerCase() };
  }

  #tap(direction: Route["direction"]): SendConfig["sample"] {
    return tapFor(this.#settings.sampler, () => this.#describe(direction));
  }

  /**
   * The single request of a method arrives before its handler starts. It is sampled when the handler starts, and not at
   * all if the call is rejected first.
   */
  #requestTap(): ReceiveConfig["sample"] {
    const tap = this.#tap("request");
    if (!tap) return undefined;
    return (bytes) => {
      if (this.#call.verified) tap(bytes);
      else this.#sampleRequest = () => tap(bytes);
    };
  }
}
