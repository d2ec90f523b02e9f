import type { Codec } from "../contracts/codec.js";
import type { CallInfo, Compressor } from "../contracts/compressor.js";
import type { MessageType } from "../contracts/message-type.js";
import type { Runtime } from "../runtime/runtime.js";

/** How one direction of a call turns frames into messages. */
export interface ReceiveConfig {
  readonly type: MessageType;
  readonly codec: Codec;
  /** The peer's `grpc-encoding`, if it sent one. */
  readonly encoding: string | undefined;
  /** Absent if `encoding` is absent, `identity`, or not among `supported`. */
  readonly compressor: Compressor | undefined;
  readonly supported: readonly string[];
  readonly maxBytes: number;
  readonly call: CallInfo;
  readonly runtime: Runtime;
  /** The same object for all calls of one peer: a server's HTTP/2 session, or a client's channel. */
  readonly connection?: object | undefined;
  /** Receives each message as the codec's bytes, unless the peer has exempted that message from compression. */
  readonly sample?: ((bytes: Uint8Array) => void) | undefined;
}
