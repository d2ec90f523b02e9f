import { KIB } from "../support/levels.js";

/** How large a frame may grow. A sender ends its frame at these limits, and a receiver keeps payloads up to them. */
export interface FrameLimits {
  /** The payloads of a stream that is not busy. At the defaults, 10,000 such frames fit in two thirds of the budget. */
  readonly shortBytes: number;
  readonly payloadBytes: number;
  readonly outputBytes: number;
  /** Each block may bring new entropy tables, which take longer to build than its few bytes suggest. */
  readonly blocks: number;
}

/** A new frame starts with an empty history. Under these limits that costs a busy stream 1 to 2% of its bytes. */
export function frameLimits(windowBytes: number): FrameLimits {
  const window = Math.max(windowBytes, 128 * KIB);
  return { shortBytes: window / 8, payloadBytes: 2 * window, outputBytes: 24 * window, blocks: window / 16 };
}

/** The size of an open frame. Both ends measure it alike, so that a sender stays within what a receiver keeps. */
export class FrameSize {
  readonly #limits: FrameLimits;
  payloadBytes = 0;
  outputBytes = 0;
  #blocks = 0;

  constructor(limits: FrameLimits) {
    this.#limits = limits;
  }

  add(payloadBytes: number, outputBytes: number, blocks: number): void {
    this.payloadBytes += payloadBytes;
    this.outputBytes += outputBytes;
    this.#blocks += blocks;
  }

  get isShort(): boolean {
    return this.payloadBytes < this.#limits.shortBytes;
  }

  /** The work of decoding the frame again, as a share of the most that is allowed. At 1 it has reached a limit. */
  get cost(): number {
    const { payloadBytes, outputBytes, blocks } = this.#limits;
    return Math.max(this.payloadBytes / payloadBytes, this.outputBytes / outputBytes, this.#blocks / blocks);
  }
}
