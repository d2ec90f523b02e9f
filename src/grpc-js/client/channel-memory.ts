import type * as grpc from "@grpc/grpc-js";
import { IDENTITY } from "../../core/contracts/compressor.js";
import { type Finding, type Support, UNKNOWN_SUPPORT, withFinding } from "../../core/negotiation/server-support.js";
import { negotiations } from "../../globals/diagnostics.js";

/**
 * How long a client avoids a default compressor that a server lacks. Afterwards it tries again, in case the server has
 * been upgraded.
 */
const AVOID_MILLIS = 60_000;

const memories = new WeakMap<object, ChannelMemory>();

/** What one channel has learned of its servers. Every name in it is the client's own, so a peer cannot make it grow. */
export class ChannelMemory {
  readonly #channel: grpc.ChannelInterface;
  readonly #avoidedUntil = new Map<string, number>();
  readonly #support = new Map<string, Support>();
  /** The encoding that each list of `requestCompressors` has last led to. Clients with other lists may share a channel. */
  readonly #current = new Map<string, string>();

  private constructor(channel: grpc.ChannelInterface) {
    this.#channel = channel;
  }

  static of(channel: grpc.ChannelInterface): ChannelMemory {
    let memory = memories.get(channel);
    if (!memory) {
      memory = new ChannelMemory(channel);
      memories.set(channel, memory);
    }
    return memory;
  }

  /** Notes that a server lacks the default compressor with this name. */
  avoid(name: string): void {
    this.#avoidedUntil.set(name, Date.now() + AVOID_MILLIS);
  }

  avoids(name: string): boolean {
    const until = this.#avoidedUntil.get(name);
    return until !== undefined && until > Date.now();
  }

  supportFor(encoding: string): Support {
    return this.#support.get(encoding) ?? UNKNOWN_SUPPORT;
  }

  isUsable(encoding: string): boolean {
    const { usableAt } = this.supportFor(encoding);
    return usableAt === 0 || usableAt <= Date.now();
  }

  learn(encoding: string, finding: Finding): void {
    this.#support.set(encoding, withFinding(this.supportFor(encoding), finding, Date.now()));
  }

  /** Publishes a negotiation event if the first usable entry of `encodings` has changed. */
  reportChoiceAmong(encodings: readonly string[]): void {
    const key = encodings.join();
    const previous = this.#current.get(key) ?? encodings[0] ?? IDENTITY;
    const encoding = encodings.find((name) => this.isUsable(name)) ?? IDENTITY;
    if (encoding === previous) return;
    this.#current.set(key, encoding);
    negotiations.publish({ target: this.#channel.getTarget(), previous, encoding });
  }
}
