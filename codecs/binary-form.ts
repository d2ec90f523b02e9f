import type { BinaryForm, Codec } from "../src/plug-in.js";

/**
 * Gives a codec its binary form. The pipeline uses that form instead of `marshal` and `unmarshal`, so a codec that is
 * derived from this one must not inherit it. The property is therefore left out by spreading, and is `undefined` on an
 * object that inherits from the codec and overrides either method.
 */
export function withBinaryForm(codec: Codec, binaryForm: BinaryForm): Codec {
  return Object.defineProperty(codec, "binaryForm", {
    configurable: true,
    get(this: Codec) {
      return this.marshal === codec.marshal && this.unmarshal === codec.unmarshal ? binaryForm : undefined;
    },
  });
}
