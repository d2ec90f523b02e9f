import { describeType } from "../../common/error-text.js";
import { type Codec, EncodingError, isBytes, Status } from "../../src/plug-in.js";

/** The options of `raw`. */
export interface RawOptions {
  /** The content subtype to stand in for, such as `"proto"`. Default: `"raw"`. */
  readonly name?: string;
}

/**
 * Creates a codec whose messages are the bytes themselves, for proxies. The codec's name may be given alone or as an
 * option.
 *
 * @example
 * import { forceCodec } from "grpc-encoding";
 * import { raw } from "grpc-encoding/codecs/raw";
 * import { createServer } from "grpc-encoding/grpc-js";
 *
 * // Handlers get each request as bytes, and reply with bytes.
 * const proxy = createServer(forceCodec(raw("proto")));
 */
export function raw(options: string | RawOptions = {}): Codec {
  return {
    name: typeof options === "string" ? options : (options.name ?? "raw"),
    marshal(message, type) {
      if (isBytes(message)) return message;
      throw new EncodingError(
        Status.INTERNAL,
        `The raw codec needs a Uint8Array or Buffer for ${describeType(type)}, but got ` +
          `${message === null ? "null" : typeof message}; serialize it first, or choose another codec`,
      );
    },
    unmarshal: <T>(bytes: Uint8Array) => bytes as T,
  };
}
