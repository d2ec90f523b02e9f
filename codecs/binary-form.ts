import type { BinaryForm, Codec } from "../src/plug-in.js";

/**
 * Gives a codec its binary form. The pipeline uses that form in place of `marshal` and `unmarshal`, so a codec that is
 * derived from this one must not inherit it: spreading leaves it out, and so does a prototype whose heir overrides them.
 */
export function withBinaryForm(codec: Codec, binaryForm: BinaryForm): Codec {
  return Object.defineProperty(codec, "binaryForm", {
    configurable: true,
    get(this: Codec) {
      return this.marshal === codec.marshal && this.unmarshal === codec.unmarshal ? binaryForm : undefined;
    },
  });
}
