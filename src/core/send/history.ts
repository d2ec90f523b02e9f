import { expectBytes } from "../../../common/bytes.js";
import type { HistoryWriter } from "../contracts/compressor.js";
import type { Compression } from "../negotiation/plug-ins.js";
import { isPromise, type MaybePromise } from "../runtime/maybe-promise.js";
import { Flag, frameOf, payloadOf } from "../wire/frame.js";
import { compressFailure } from "./compress.js";

/** The history that the messages of one stream share. They are encoded in parallel, but enter it in order. */
export class SendHistory {
  readonly #compression: Compression;
  #writer: HistoryWriter | undefined;
  /**
   * Settles when the latest message has entered the history. After a failure it stays rejected, so no later message
   * enters.
   */
  #last: Promise<unknown> | undefined;
  #closed = false;

  constructor(compression: Compression) {
    this.#compression = compression;
  }

  /** Applies `step` to `pending` after the steps of all earlier messages. */
  inTurn<Value>(pending: MaybePromise<Value>, step: (value: Value) => Uint8Array): MaybePromise<Uint8Array> {
    if (!this.#last && !isPromise(pending)) return step(pending);
    const result: Promise<Uint8Array> = Promise.all([pending, this.#last]).then(([value]) => {
      const frame = step(value);
      if (this.#last === result) this.#last = undefined;
      return frame;
    });
    this.#last = result;
    return result;
  }

  /**
   * Adds the next frame, which is either uncompressed or compressed on its own, and returns the frame to send. The
   * writer may leave an uncompressed frame as it is, unless `keepsLarger` is set.
   */
  add(frame: Uint8Array, keepsLarger = this.#compression.keepsLarger): Uint8Array {
    const { compressor, options } = this.#compression;
    if (this.#closed || !compressor.history) return frame;
    try {
      this.#writer ??= compressor.history.createWriter(options);
      const payload = payloadOf(frame);
      if (frame[0] !== Flag.PLAIN) return compressedFrame(this.#writer.splice(payload));
      if (keepsLarger || !this.#writer.tryWrite) return compressedFrame(this.#writer.write(payload));
      const bytes = this.#writer.tryWrite(payload);
      return bytes === undefined ? frame : compressedFrame(bytes);
    } catch (error) {
      throw compressFailure(error, this.#compression);
    }
  }

  close(): void {
    if (!this.#closed) this.#writer?.close();
    this.#closed = true;
  }
}

function compressedFrame(payload: Uint8Array): Uint8Array {
  return frameOf(Flag.COMPRESSED, expectBytes(payload));
}
