import { Decoder, Encoder } from "@msgpack/msgpack";
import type { Codec, MessageType } from "grpc-encoding/plug-in";

/**
 * The `msgpack` codec. It needs no schema, and so checks none. The library allocates each array at its declared length,
 * so this is for peers that you trust.
 */
export function msgpack(): Codec {
  const encoder = new Encoder({ ignoreUndefined: true });
  const decoder = new Decoder();
  return {
    name: "msgpack",
    // The package copies the result at once, so the encoder may reuse its buffer.
    marshal: (message) => encoder.encodeSharedRef(message),
    unmarshal: <T>(bytes: Uint8Array, _type: MessageType<T>) => decoder.decode(bytes) as T,
  };
}
