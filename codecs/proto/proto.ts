import { type Codec, ownSerializers } from "../../src/core/contracts/codec.js";

/** The `proto` codec: protobuf's binary form, from each type's own serializers, so that any generator works. */
export function proto(): Codec {
  return { ...ownSerializers };
}
