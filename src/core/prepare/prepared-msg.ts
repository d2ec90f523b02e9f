import { copyOf } from "../../../common/bytes.js";
import type { SendConfig } from "../send/config.js";
import { convertInline } from "../send/convert.js";
import { type Marshalled, readBack } from "../send/marshalled.js";
import { targetOf, withFieldsOf } from "./as-message.js";

/**
 * A message that an `Encoder` has encoded ahead of sending. It is immutable, and any number of calls accept it wherever
 * they accept a message. If a call uses another codec, compressor or dictionary, the message is encoded again, and
 * other calls with that encoding share the result.
 *
 * @example
 * import type { ServerWritableStream } from "@grpc/grpc-js";
 * import { createEncoder, messageType, useCompressor } from "grpc-encoding";
 * import { loadProto } from "grpc-encoding/codecs/proto";
 *
 * const Quake = messageType(loadProto("quakes.proto")["usgs.Quake"]);
 * const encoder = createEncoder(Quake, useCompressor("gzip"));
 *
 * // The quake is marshalled and compressed once, however many subscribers there are.
 * async function broadcast(quake: object, subscribers: ServerWritableStream<object, object>[]): Promise<void> {
 *   const prepared = await encoder.prepare(quake);
 *   for (const subscriber of subscribers) subscriber.write(prepared);
 * }
 */
export class PreparedMsg<T = unknown> {
  readonly #marshalled: Marshalled;
  readonly #config: SendConfig;
  /** Absent for an uncompressed variant, whose frame is made when it is asked for. */
  #wireFrame: Uint8Array | undefined;

  private constructor(marshalled: Marshalled, config: SendConfig, wireFrame: Uint8Array | undefined) {
    this.#marshalled = marshalled;
    this.#config = config;
    this.#wireFrame = wireFrame;
  }

  /** The encoded message, as gRPC's 5-byte header followed by the payload. Each read gives a new copy. */
  get frame(): Uint8Array {
    const self = targetOf(this);
    self.#wireFrame ??= convertInline(self.#marshalled, self.#config);
    return copyOf(self.#wireFrame);
  }

  /** Reads the message back, as a new object each time. */
  message(): T {
    return readBack(targetOf(this).#marshalled) as T;
  }

  /**
   * Returns this same object, typed as its message, for use as a unary request or reply. Reading a field from it
   * unmarshals the message.
   */
  asMessage(): T {
    return this as unknown as T;
  }

  /** @internal */
  static of<T>(marshalled: Marshalled, config: SendConfig, wireFrame: Uint8Array | undefined): PreparedMsg<T> {
    return withFieldsOf(new PreparedMsg({ ...marshalled, marshalMillis: 0 }, config, wireFrame), marshalled);
  }

  /** @internal */
  static marshalledOf(prepared: PreparedMsg): Marshalled {
    return targetOf(prepared).#marshalled;
  }

  /** @internal */
  static withoutCompression(prepared: PreparedMsg): PreparedMsg {
    const self = targetOf(prepared);
    return PreparedMsg.of({ ...self.#marshalled, mayCompress: false }, self.#config, undefined);
  }
}
