import type { BinaryForm, Codec } from "../../src/plug-in.js";
import { withBinaryForm } from "../binary-form.js";

const binaryForm: BinaryForm = { encode: (binary) => binary, decode: (bytes) => bytes };

/**
 * Creates the `proto` codec. It writes protobuf's binary form with each type's own serializers, so it works with any
 * code generator.
 *
 * @example
 * import { Registry } from "grpc-encoding";
 * import { proto } from "grpc-encoding/codecs/proto";
 *
 * // `globalRegistry` has this codec from the start, but a registry without a parent starts empty.
 * const registry = new Registry();
 * registry.registerCodec(proto());
 */
export function proto(): Codec {
  const codec: Codec = {
    name: "proto",
    marshal: (message, type) => type.toBinary(message),
    unmarshal: (bytes, type) => type.fromBinary(bytes),
  };
  return withBinaryForm(codec, binaryForm);
}
