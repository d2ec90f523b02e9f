/**
 * The encoding of a text file that starts with ASCII, as `TextDecoder` names it. Windows editors may write UTF-16. Its
 * byte order shows in the first character, even if the file has no byte-order mark.
 */
export function textEncodingOf([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

const strictDecoder = new TextDecoder("utf-8", { fatal: true });

/** Whether `bytes` are valid UTF-8. Node can tell without building the string. */
export const isUtf8: (bytes: Uint8Array) => boolean =
  globalThis.process?.getBuiltinModule?.("node:buffer").isUtf8 ??
  ((bytes) => {
    try {
      strictDecoder.decode(bytes);
      return true;
    } catch {
      return false;
    }
  });
