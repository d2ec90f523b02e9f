import type * as grpc from "@grpc/grpc-js";
import { quote } from "../../../common/error-text.js";
import { LruCache } from "../../../common/lru-cache.js";
import type { Dictionary } from "../../core/contracts/compressor.js";
import { EncodingError, isEncodingError, Status } from "../../core/contracts/errors.js";
import { failures } from "../../globals/diagnostics.js";
import { type Call, SHUTDOWN } from "../internals/client.js";
import { type FetchOrigin, fetchDictionary } from "./fetch.js";
import {
  type DictionaryName,
  digestOf,
  formatDictionaryName,
  parseAnswer,
  type ServedDictionaries,
} from "./fetch-headers.js";

const MAX_DICTIONARY_BYTES = 1024 * 1024;
const MAX_ROUTES = 1024;
const MAX_FETCHES_AT_ONCE = 4;

/**
 * The most bytes of dictionaries that a channel keeps. It is also the size of the token bucket that limits fetching,
 * which refills in `REFILL_MILLIS`.
 */
const BUDGET_BYTES = 8 * 1024 * 1024;
const REFILL_MILLIS = 10 * 60_000;

/** Each dictionary is charged at least this much, to cover the call that fetches it and its digest. */
const MIN_COST_BYTES = 64 * 1024;

/**
 * A fetch may reach a server that is older, or that does not have the dictionary yet. After NOT_FOUND, UNIMPLEMENTED or
 * UNAVAILABLE it is tried again, in the hope of reaching another server.
 */
const RETRYABLE_CODES = [5, Status.UNIMPLEMENTED, 14];
const MAX_TRIES = 4;

const FAILURE_MILLIS = 10_000;

/** A server's last answer for a route. */
interface Answer {
  readonly header: string;
  readonly digest: string;
  readonly served: ServedDictionaries;
}

const byChannel = new WeakMap<object, FetchedDictionaries>();

/** The dictionaries that one channel has fetched, and what its servers last said of them. */
export class FetchedDictionaries {
  readonly #routes = new Map<string, Answer>();
  /** The dictionaries by name. A dictionary counts as used whenever a server names it. */
  readonly #kept = new LruCache<Dictionary>(BUDGET_BYTES);
  readonly #fetching = new Set<string>();
  readonly #failedUntil = new Map<string, number>();
  readonly #openFetches = new Set<Call>();
  #isWatchingChannel = false;
  #budget = BUDGET_BYTES;
  #refilledAt = Date.now();

  static of(channel: object): FetchedDictionaries {
    const fetched = byChannel.get(channel) ?? new FetchedDictionaries();
    byChannel.set(channel, fetched);
    return fetched;
  }

  /**
   * The dictionaries that a server last named for a route, as far as they have been fetched. They are worth using
   * however old that answer is: if a server has retired one, it refuses the call, and the client sends the call again.
   */
  lookUp(route: string): (ServedDictionaries<Dictionary> & { readonly seen: string }) | undefined {
    const known = this.#routes.get(route);
    if (!known) return undefined;
    const { request, response, isSampled } = known.served;
    const cached = (name: DictionaryName | undefined): Dictionary | undefined => name && this.#kept.peek(name.text);
    return { request: cached(request), response: cached(response), isSampled, seen: known.digest };
  }

  /** Takes a server's `encoding-serve-dictionary`, which is absent if unchanged, and fetches what is missing. */
  onAnswer(header: string | undefined, call: FetchOrigin): void {
    if (header !== undefined) this.#remember(call.route, header);
    const { request, response } = this.#routes.get(call.route)?.served ?? {};
    for (const name of [request, response]) if (name) this.#need(name, call);
  }

  #remember(route: string, header: string): void {
    const known = this.#routes.get(route);
    const served = known?.header === header ? undefined : parseAnswer(header);
    if (!served) return;
    if (!known && this.#routes.size >= MAX_ROUTES) this.#routes.delete(this.#routes.keys().next().value ?? "");
    this.#routes.set(route, { header, digest: digestOf(header), served });
  }

  #need(name: DictionaryName, call: FetchOrigin): void {
    if (this.#kept.get(name.text) || isClosed(call.channel) || !this.#mayFetch(name)) return;
    this.#cancelOnClose(call.channel);
    this.#fetching.add(name.text);
    this.#fetch(name, call)
      .catch((cause) => isClosed(call.channel) || this.#onFailure(name, call, cause))
      .finally(() => this.#fetching.delete(name.text));
  }

  /**
   * grpc-js lets the calls of a closed channel finish, and a slow fetch would keep the process alive. A watcher cannot be
   * taken off a channel, so one serves all fetches.
   */
  #cancelOnClose(channel: grpc.ChannelInterface): void {
    if (this.#isWatchingChannel) return;
    this.#isWatchingChannel = true;
    channel.watchConnectivityState(channel.getConnectivityState(false), Number.POSITIVE_INFINITY, () => {
      this.#isWatchingChannel = false;
      if (!isClosed(channel)) this.#cancelOnClose(channel);
      else for (const call of this.#openFetches) call.cancelWithStatus(Status.CANCELLED, "The channel has been closed");
    });
  }

  #mayFetch({ text, size }: DictionaryName): boolean {
    if (this.#fetching.has(text) || this.#fetching.size >= MAX_FETCHES_AT_ONCE) return false;
    return (this.#failedUntil.get(text) ?? 0) <= Date.now() && this.#spend(Math.min(size, MAX_DICTIONARY_BYTES));
  }

  #spend(size: number): boolean {
    const now = Date.now();
    const refill = (Math.max(now - this.#refilledAt, 0) / REFILL_MILLIS) * BUDGET_BYTES;
    this.#budget = Math.min(this.#budget + refill, BUDGET_BYTES);
    this.#refilledAt = now;
    if (this.#budget < costOf(size)) return false;
    this.#budget -= costOf(size);
    return true;
  }

  async #fetch(name: DictionaryName, call: FetchOrigin): Promise<void> {
    const source = call.compressor.dictionaries;
    if (!source) return;
    if (name.size > MAX_DICTIONARY_BYTES) throw new Error(`it is over the limit of ${MAX_DICTIONARY_BYTES} bytes`);
    let dictionary = source.withId?.(name.id).find((deployed) => formatDictionaryName(deployed) === name.text);
    for (let tries = 1; !dictionary; tries++) {
      try {
        const bytes = await fetchDictionary(call, name, this.#openFetches);
        dictionary = source.load?.(bytes);
        if (!dictionary || formatDictionaryName(dictionary) !== name.text)
          throw new Error("its bytes do not match its name");
      } catch (error) {
        const isRetryable = isEncodingError(error) && RETRYABLE_CODES.includes(error.code);
        if (!isRetryable || tries === MAX_TRIES || !this.#spend(name.size)) throw error;
      }
    }
    this.#kept.add(name.text, dictionary, costOf(name.size), () => source.unload?.(dictionary));
  }

  #onFailure({ text, id }: DictionaryName, { method }: FetchOrigin, cause: unknown): void {
    const now = Date.now();
    for (const [other, until] of this.#failedUntil) if (until <= now) this.#failedUntil.delete(other);
    this.#failedUntil.set(text, now + FAILURE_MILLIS);
    const details = `Failed to fetch the dictionary ${id} for ${quote(method)}, whose calls go on without it`;
    failures.publish({ method: undefined, error: new EncodingError(Status.INTERNAL, details, { cause }) });
  }
}

function costOf(size: number): number {
  return Math.max(size, MIN_COST_BYTES);
}

function isClosed(channel: grpc.ChannelInterface): boolean {
  return channel.getConnectivityState(false) === SHUTDOWN;
}
