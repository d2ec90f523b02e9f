import type { Codec } from "../contracts/codec.js";
import type { MessageType } from "../contracts/message-type.js";
import type { Compression } from "../negotiation/plug-ins.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Cancellation } from "../runtime/workers.js";

/** How one direction of a call, or one `Encoder`, turns messages into frames. */
export interface SendConfig {
  readonly type: MessageType;
  readonly codec: Codec;
  readonly compression: Compression | undefined;
  readonly compressMinBytes: number;
  readonly runtime: Runtime;
  /** Receives each message as the codec's bytes, unless the message is marked `uncompressed`. */
  readonly sample?: ((bytes: Uint8Array) => void) | undefined;
}

/** The circumstances in which one message is encoded. */
export interface EncodeContext {
  readonly cancellation: Cancellation;
  /** The bytes being encoded along with the message. Many small messages are worth a worker together. */
  readonly batchBytes: number;
}
