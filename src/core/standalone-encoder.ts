import type { EncodingOptions } from "./call-options.js";
import { chooseCodec, chooseCompression } from "./choice.js";
import { type Encoder, encoderFor } from "./encoder.js";
import type { MessageType } from "./message-type.js";
import type { Encoding } from "./outbound.js";
import type { Registry } from "./registry.js";
import type { Runtime } from "./runtime.js";
import { wholeNumber } from "./settings.js";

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
  const resolve = (): Encoding => {
    const compression = choice && chooseCompression(choice, registry);
    return { type, codec, compression, compressMinBytes, runtime };
  };
  const initial = resolve();
  // An encoder may outlive a rotation, so it looks its dictionary up for each message.
  return encoderFor(initial.compression?.compressor.dictionaries ? resolve : () => initial);
}
