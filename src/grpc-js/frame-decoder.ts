import { EncodingError, Status } from "../core/contracts/errors.js";
import type { ReceiveConfig } from "../core/receive/config.js";
import { type Decompressed, Decompressor } from "../core/receive/decompress.js";
import { convertAhead, type Received } from "../core/receive/unmarshal.js";
import { andThen, type MaybePromise } from "../core/runtime/maybe-promise.js";
import { nextTurn } from "./callbacks.js";

/** The event loop gets a turn after this many decompressed bytes, since what has arrived may expand a thousandfold. */
const TURN_BYTES = 256 * 1024;

/**
 * The event loop also gets a turn after this many calls have had their only message. Node sends nothing until a turn
 * ends, so concurrent calls would otherwise travel as one convoy, with each side idle while the other works.
 */
const TURN_CALLS = 16;

/** This counts from the last turn that was given up, which spares a lone call the cost of watching for real turns. */
let callsThisTurn = 0;

/** Decodes the frames of one direction of a call, one at a time, until they only remain to be unmarshalled. */
export class FrameDecoder {
  readonly config: ReceiveConfig;
  readonly #isOfStream: boolean;
  readonly #cancellation = { aborted: false };
  readonly #decompressor: Decompressor;
  #bytesThisTurn = 0;

  constructor(config: ReceiveConfig, isOfStream: boolean) {
    this.config = config;
    this.#isOfStream = isOfStream;
    this.#decompressor = new Decompressor(config, this.#cancellation);
  }

  /** Whether the frames of a stream may hold more than their size says, or take a worker's time to decode. */
  get mayFallBehind(): boolean {
    const { compressor, codec } = this.config;
    return this.#isOfStream && (compressor !== undefined || codec.binaryForm?.decodeWorker !== undefined);
  }

  /** `frame` is whole and untrusted. */
  decode(frame: Uint8Array): MaybePromise<Received> {
    const isTurnOver = this.#isOfStream ? this.#bytesThisTurn >= TURN_BYTES : ++callsThisTurn > TURN_CALLS;
    return isTurnOver ? this.#decodeNextTurn(frame) : this.#decodeNow(frame);
  }

  /** Frees the stream's history, and drops the work that waits for a worker. */
  close(): void {
    this.#cancellation.aborted = true;
    this.#decompressor.close();
  }

  async #decodeNextTurn(frame: Uint8Array): Promise<Received> {
    await nextTurn();
    this.#bytesThisTurn = 0;
    callsThisTurn = 0;
    return this.#decodeNow(frame);
  }

  #decodeNow(frame: Uint8Array): MaybePromise<Received> {
    if (this.#cancellation.aborted) throw new EncodingError(Status.CANCELLED, "The message is no longer wanted");
    return andThen(this.#decompressor.decompress(frame), (message) => this.#convert(message));
  }

  #convert(message: Decompressed): MaybePromise<Received> {
    if (message.compressed) this.#bytesThisTurn += message.bytes.length;
    return convertAhead(message, this.config, this.#cancellation);
  }
}
