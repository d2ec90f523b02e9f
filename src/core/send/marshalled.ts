import { copyOf } from "../../../common/bytes.js";
import type { Codec } from "../contracts/codec.js";
import type { MessageType } from "../contracts/message-type.js";
import type { FrameCache } from "../prepare/frame-cache.js";
import { payloadOf } from "../wire/frame.js";

/** A message as bytes, safe from changes by its sender. It can be encoded any number of times, under any config. */
export interface Marshalled {
  /** The uncompressed frame, which is never changed. */
  readonly frame: Uint8Array;
  /** The codec that made the frame. */
  readonly codec: Codec;
  readonly type: MessageType;
  readonly mayCompress: boolean;
  /** Whether the message must be sent compressed, even if it is empty or grows. */
  readonly mustCompress?: boolean;
  /** Present if the message is prepared. */
  readonly cache: FrameCache | undefined;
  readonly marshalMillis: number;
}

/** Reads the message back from a copy of the frame, since a message may keep views of its bytes. */
export function readBack({ frame, codec, type }: Marshalled): unknown {
  return codec.unmarshal(copyOf(payloadOf(frame)), type);
}
