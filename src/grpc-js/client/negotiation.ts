import type * as grpc from "@grpc/grpc-js";
import { Status } from "../../core/contracts/errors.js";
import { isRefusal, namesNoEncoding, type Verdict, verdictOf } from "../../core/negotiation/server-support.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { DEFAULT_RECEIVE_LIMIT, declaredSize, Flag, payloadSize } from "../../core/wire/frame.js";
import { parseAcceptList } from "../../core/wire/header-list.js";
import { Header } from "../../core/wire/headers.js";
import type { ChannelMemory } from "./channel-memory.js";

/**
 * One attempt of a call that chooses among `requestCompressors`. It decides which requests are compressed while the
 * server may yet refuse their encoding, and tells the channel what the server's answers show.
 */
export class Negotiation {
  readonly #candidates: readonly string[];
  /** The attempt's encoding, which is absent once the call has run out of candidates. */
  readonly #encoding: string | undefined;
  readonly #memory: ChannelMemory;
  #verdict: Verdict | undefined;
  #namesNoEncoding = false;
  /** Whether the request's first message has flag 1. */
  #hasCompressed = false;
  /** The size of a first message that was compressed whatever came of it, and its size on the wire. */
  #forced: { readonly bytes: number; wireBytes?: number } | undefined;
  /** What becomes of the next request. */
  #next: "as usual" | "uncompressed" | "compressed";

  constructor(candidates: readonly string[], encoding: string | undefined, isStream: boolean, memory: ChannelMemory) {
    this.#candidates = candidates;
    this.#encoding = encoding;
    this.#memory = memory;
    memory.reportChoiceAmong(candidates);
    // An old C core reads an unknown encoding as the message, so a single request only names one that is not yet known.
    const isKnown = encoding === undefined || (!isStream && memory.supportFor(encoding).isAccepted);
    this.#next = isKnown ? "as usual" : isStream ? "compressed" : "uncompressed";
  }

  get mayBeRefused(): boolean {
    return this.#encoding !== undefined && this.#verdict !== "accepts";
  }

  /**
   * Stock grpc-js refuses only at the first message with flag 1, and a stream cannot be sent again once a handler has had
   * a message. So either the first message has flag 1, or none has until the server's headers accept the encoding.
   */
  prepare(message: Marshalled, maxSendBytes: number): Marshalled {
    if (this.#next === "as usual") return message;
    const size = payloadSize(message.frame);
    const mayGrow = ![maxSendBytes, DEFAULT_RECEIVE_LIMIT].some((limit) => size <= limit && limit < grown(size));
    if (this.#next === "compressed" && message.mayCompress && mayGrow) {
      this.#next = "as usual";
      this.#hasCompressed = true;
      this.#forced = { bytes: size };
      return { ...message, mustCompress: true };
    }
    this.#next = "uncompressed";
    return { ...message, mayCompress: false };
  }

  /** Leaves the coming requests uncompressed, unless the server's headers accept the encoding. */
  avoidRefusal(): void {
    if (this.#verdict !== "accepts") this.#next = "uncompressed";
  }

  onWrite(frames: Uint8Array): void {
    if (frames[0] === Flag.COMPRESSED) this.#hasCompressed = true;
    if (this.#forced) this.#forced.wireBytes ??= declaredSize(frames, 0);
  }

  /** What the headers say of the attempt's compressor, if it has one. */
  onHeaders(headers: grpc.Metadata): Verdict | undefined {
    this.#namesNoEncoding = namesNoEncoding(headers);
    const list = acceptListIn(headers);
    if (list) this.#learnAcceptList(list);
    else if (!this.#namesNoEncoding) for (const name of this.#candidates) this.#memory.learn(name, "no list");
    this.#verdict = this.#encoding === undefined ? undefined : verdictOf(this.#encoding, headers, this.#hasCompressed);
    if (this.#verdict === "accepts") this.#onAccepted();
    if (this.#verdict === "lacks" || this.#namesNoEncoding) this.avoidRefusal();
    this.#memory.reportChoiceAmong(this.#candidates);
    return this.#verdict;
  }

  /** A server that replies, and whose headers were unclear, has not refused. But it may not have looked. */
  onReply(): void {
    if (this.#namesNoEncoding) this.#learnAcceptList([]);
    else if (this.#verdict === "unclear") this.#onAccepted();
  }

  /** Returns whether the call should do without the encoding. `hasReplied` says whether a reply came before it. */
  onStatus({ code, details, metadata: trailers }: grpc.StatusObject, hasReplied: boolean): boolean {
    const encoding = this.#encoding;
    const ending = { code, details, trailers, verdict: this.#verdict, hasCompressed: this.#hasCompressed };
    const isRefused = encoding !== undefined && !hasReplied && isRefusal(encoding, ending);
    if (code === 0) this.onReply();
    const list = acceptListIn(trailers);
    if (list) this.#learnAcceptList(list);
    if (isRefused) this.#memory.learn(encoding, "refused");
    this.#memory.reportChoiceAmong(this.#candidates);
    return isRefused || (code === Status.RESOURCE_EXHAUSTED && !hasReplied && this.#namesGrownSize(details));
  }

  /** A server that finds the first message too large says how large it is. No handler has had a message then. */
  #namesGrownSize(details: string): boolean {
    const { bytes = 0, wireBytes = 0 } = this.#forced ?? {};
    return wireBytes > bytes && details.split(/\D+/).includes(String(wireBytes));
  }

  #onAccepted(): void {
    this.#verdict = "accepts";
    this.#next = "as usual";
    if (this.#encoding !== undefined) this.#memory.learn(this.#encoding, "accepted");
  }

  #learnAcceptList(list: readonly string[]): void {
    for (const name of this.#candidates) this.#memory.learn(name, list.includes(name) ? "listed" : "omitted");
  }
}

function acceptListIn(headers: grpc.Metadata): readonly string[] | undefined {
  return parseAcceptList(headers.get(Header.ACCEPT_ENCODING));
}

/** More than any built-in compressor makes of `size` bytes of noise. Growing must not take a message over a limit. */
function grown(size: number): number {
  return size * 1.01 + 64;
}
