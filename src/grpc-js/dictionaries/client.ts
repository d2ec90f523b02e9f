import type * as grpc from "@grpc/grpc-js";
import { MAX_OFFERED_DICTIONARIES } from "../../../common/dictionary-limits.js";
import type { Compressor, Dictionary } from "../../core/contracts/compressor.js";
import type { Sampler } from "../../core/contracts/sampler.js";
import {
  type DictionaryChoice,
  deployedDictionaries,
  refusesDictionary,
  responseDictionaries,
} from "../../core/negotiation/dictionaries.js";
import type { Compression } from "../../core/negotiation/plug-ins.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import type { SendConfig } from "../../core/send/config.js";
import { Header, type HeaderOverrides, type ReceivedHeaders } from "../../core/wire/headers.js";
import type { CallOrigin, ClientExtension, Extend, OutgoingCall } from "../extension.js";
import { formatQuestion } from "./fetch-headers.js";
import { FetchedDictionaries } from "./fetched.js";
import { HeldDictionaries } from "./held.js";
import { RefusedDictionaries } from "./refused.js";
import { tapFor } from "./sampling.js";

interface ClientDictionarySettings {
  readonly sampler: Sampler | undefined;
  readonly fetchDictionaries: boolean;
}

/** Only a call that is sampled, or whose compressor has dictionaries, gets the extension. */
export function clientDictionaries(settings: ClientDictionarySettings): Extend<OutgoingCall, ClientExtension> {
  return (call, compressor) =>
    settings.sampler || compressor?.dictionaries ? new ClientDictionaries(call, settings) : undefined;
}

/** How one attempt uses dictionaries. */
interface Plan extends DictionaryChoice {
  readonly compression?: Compression;
  /** Present if the call asks which dictionaries serve it. Calls of one `route` get the same answer. */
  readonly question?: { readonly header: string; readonly route: string };
  /** Whether the request's dictionary was fetched, and so may be one that a server has since retired. */
  readonly usesFetched?: boolean;
  readonly isSampledByServer?: boolean;
}

const NO_DICTIONARIES: Plan = { request: undefined, offered: [] };

/** Chooses, names, holds and fetches the dictionaries of one call of a client, and samples its messages. */
class ClientDictionaries implements ClientExtension {
  readonly #call: OutgoingCall;
  readonly #settings: ClientDictionarySettings;
  readonly #held = new HeldDictionaries();
  #plan = NO_DICTIONARIES;
  #origin: CallOrigin | undefined;
  #wasRefused = false;

  constructor(call: OutgoingCall, settings: ClientDictionarySettings) {
    this.#call = call;
    this.#settings = settings;
  }

  extendSend(config: SendConfig): SendConfig {
    const { compression, codec } = config;
    this.#plan = compression ? this.#planFor(compression, codec.name) : NO_DICTIONARIES;
    // A server samples no request that arrives uncompressed, so it would never see those that need a dictionary most.
    const { request: dictionary, isSampledByServer: keepsLarger } = this.#plan;
    const sample = this.#tap("request", config);
    return { ...config, compression: compression && { ...compression, dictionary, keepsLarger }, sample };
  }

  get needsReplay(): boolean {
    return this.#plan.request !== undefined && this.#canResend(this.#plan);
  }

  requestHeaders(origin: CallOrigin): HeaderOverrides {
    const { compression, request, offered, question } = this.#plan;
    this.#origin = origin;
    this.#hold(compression?.compressor, [request, ...offered]);
    return {
      [Header.DICTIONARY]: request?.tag,
      [Header.ACCEPT_DICTIONARY]: offered.map(({ tag }) => tag).join(",") || undefined,
      [Header.FETCH_DICTIONARY]: question?.header,
    };
  }

  extendReceive(config: ReceiveConfig, headers: ReceivedHeaders): ReceiveConfig {
    const { compressor, call } = config;
    const source = compressor?.dictionaries;
    const usesRequestCompressor = compressor === this.#plan.compression?.compressor;
    const dictionaries = source && responseDictionaries(this.#plan, usesRequestCompressor, source, headers, call);
    this.#hold(compressor, dictionaries ?? []);
    this.#readAnswer(headers);
    return { ...config, call: dictionaries ? { ...call, dictionaries } : call, sample: this.#tap("response", config) };
  }

  isRefusal({ code, metadata }: grpc.StatusObject): boolean {
    const { request } = this.#plan;
    if (!request || !refusesDictionary(request, code, metadata)) return false;
    RefusedDictionaries.of(this.#call.channel).add(request.tag);
    this.#wasRefused = true;
    return true;
  }

  release(): void {
    this.#held.release();
  }

  #planFor(compression: Compression, codec: string): Plan {
    const deployed = { ...deployedDictionaries(compression, this.#call.method, codec.toLowerCase()), compression };
    const plan = this.#settings.fetchDictionaries ? this.#withFetched(deployed, compression, codec) : deployed;
    const refused = RefusedDictionaries.of(this.#call.channel);
    const isAvoided = plan.request && (this.#wasRefused || refused.avoids(plan.request.tag, this.#canResend(plan)));
    return isAvoided ? { ...plan, request: undefined } : plan;
  }

  /**
   * Whether the call can be sent again if its dictionary is refused. A request stream is resent only if its dictionary
   * was fetched. With a dictionary that the user deployed, the stream fails instead, which exposes the mistake in the
   * rotation.
   */
  #canResend({ usesFetched }: Plan): boolean {
    return !this.#call.requestStream || usesFetched === true;
  }

  #withFetched(deployed: Plan, { name, dictionaryKey, compressor }: Compression, codec: string): Plan {
    if (!dictionaryKey || !compressor.dictionaries?.load) return deployed;
    const route = `${this.#call.method} ${codec} ${name} ${formatQuestion(dictionaryKey)}`;
    const { request, response, isSampled, seen } = FetchedDictionaries.of(this.#call.channel).lookUp(route) ?? {};
    const others = deployed.offered.filter(({ tag }) => tag !== response?.tag);
    return {
      ...deployed,
      request: request ?? deployed.request,
      offered: response ? [response, ...others].slice(0, MAX_OFFERED_DICTIONARIES) : others,
      question: { header: formatQuestion({ ...dictionaryKey, seen }), route },
      usesFetched: request !== undefined,
      isSampledByServer: isSampled,
    };
  }

  /** Reads which dictionaries the server says serve this call, if the call has asked. */
  #readAnswer(headers: ReceivedHeaders): void {
    const { question, compression } = this.#plan;
    if (!question || !compression || !this.#origin) return;
    const header = headers.get(Header.SERVE_DICTIONARY)?.[0];
    const answer = typeof header === "string" ? header : undefined;
    const { name: encoding, compressor } = compression;
    const call = { ...this.#call, ...this.#origin, route: question.route, encoding, compressor };
    call.context.runInAsyncScope(() => FetchedDictionaries.of(call.channel).onAnswer(answer, call));
  }

  #hold(compressor: Compressor | undefined, dictionaries: readonly (Dictionary | undefined)[]): void {
    for (const dictionary of dictionaries) this.#held.hold(compressor, dictionary);
  }

  #tap(direction: "request" | "response", { codec }: SendConfig | ReceiveConfig): SendConfig["sample"] {
    const route = { method: this.#call.method, direction, codec: codec.name.toLowerCase() };
    return tapFor(this.#settings.sampler, () => this.#origin && { ...route, metadata: this.#origin.metadata });
  }
}
