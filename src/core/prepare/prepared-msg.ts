import { copyOf } from "../runtime/bytes.js";
import { convertInline, type Encoding, unmarshalDraft } from "../send/convert.js";
import type { Outgoing } from "../send/encode.js";

/**
 * A message that an `Encoder` has encoded ahead of sending. It is immutable, and accepted wherever a message is, on any
 * number of calls. A call with another codec, compressor or dictionary encodes it again, once for all such calls.
 */
export class PreparedMsg<T = unknown> {
  readonly #outgoing: Outgoing;
  readonly #encoding: Encoding;
  /** Absent for an uncompressed variant, whose frame is made when it is asked for. */
  #wireFrame: Uint8Array | undefined;

  private constructor(outgoing: Outgoing, encoding: Encoding, wireFrame: Uint8Array | undefined) {
    this.#outgoing = outgoing;
    this.#encoding = encoding;
    this.#wireFrame = wireFrame;
  }

  /** Its 5-byte header and payload, as a new copy each time. */
  get frame(): Uint8Array {
    this.#wireFrame ??= convertInline(this.#outgoing.draft, this.#encoding);
    return copyOf(this.#wireFrame);
  }

  /** Reads the message back, as a new object each time. */
  message(): T {
    return unmarshalDraft(this.#outgoing.draft) as T;
  }

  /** This very object, typed as its message, for a unary request or reply. Its fields cannot be read. */
  asMessage(): T {
    return this as unknown as T;
  }

  /** @internal */
  static of<T>(outgoing: Outgoing, encoding: Encoding, wireFrame: Uint8Array): PreparedMsg<T> {
    return new PreparedMsg({ ...outgoing, marshalMillis: 0 }, encoding, wireFrame);
  }

  /** @internal */
  static outgoingOf(prepared: PreparedMsg): Outgoing {
    return prepared.#outgoing;
  }

  /** @internal */
  static withoutCompression(prepared: PreparedMsg): PreparedMsg {
    return new PreparedMsg({ ...prepared.#outgoing, mayCompress: false }, prepared.#encoding, undefined);
  }
}
