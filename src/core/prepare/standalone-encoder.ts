import type { EncodingOptions } from "../contracts/call-options.js";
import type { MessageType } from "../contracts/message-type.js";
import { wholeNumber } from "../contracts/option-checks.js";
import type { Registry } from "../contracts/registry.js";
import { chooseCodec, followCompression } from "../negotiation/plug-ins.js";
import type { Runtime } from "../runtime/runtime.js";
import { type Encoder, encoderFor } from "./encoder.js";

/** An `Encoder` with no call attached. Throws for a name or an option that would fail a call. */
export function standaloneEncoder<T>(
  type: MessageType<T>,
  options: EncodingOptions & { readonly compressMinBytes?: number },
  registry: Registry,
  runtime: Runtime,
): Encoder<T> {
  if (typeof type?.toBinary !== "function") {
    throw new TypeError("createEncoder needs a MessageType; make one with messageType, requestType or responseType");
  }
  const { compressor: choice } = options;
  const { codec } = chooseCodec(options, registry);
  const compressMinBytes = wholeNumber("compressMinBytes", options.compressMinBytes ?? 0);
  const current = choice && followCompression(choice, registry);
  return encoderFor(() => ({ type, codec, compression: current?.(), compressMinBytes, runtime }));
}
