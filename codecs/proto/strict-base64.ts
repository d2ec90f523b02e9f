import protobuf from "protobufjs/light.js";

const { base64 } = protobuf.util;

/**
 * Runs synchronous `action` while protobufjs refuses base64 with padding in the middle. It would otherwise stop there,
 * and leave the rest of the `bytes` value as uninitialized memory, which a peer could read back through an echo.
 */
export function withStrictBase64<T>(action: () => T): T {
  const { decode } = base64;
  base64.decode = (text, bytes, offset) => {
    const size = decode(text, bytes, offset);
    if (size !== base64.length(text)) throw new Error("invalid encoding");
    return size;
  };
  try {
    return action();
  } finally {
    base64.decode = decode;
  }
}
