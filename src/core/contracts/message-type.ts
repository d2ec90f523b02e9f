/** How to turn one type of message into protobuf's binary form and back, and what else is known of that type. */
export interface MessageType<T = unknown> {
  toBinary(message: T): Uint8Array;
  fromBinary(bytes: Uint8Array): T;
  /**
   * The type's full name with no leading dot, such as `usgs.Quake`. proto-loader's definitions give only the last part.
   */
  readonly typeName?: string;
  /** The path of the method that carries it, such as `/usgs.Quakes/Get`. */
  readonly method?: string;
  /** Which of that method's two types this is. */
  readonly direction?: "request" | "response";
  /** The type's exact schema: a protobufjs `Type` or a protobuf-es message descriptor. */
  readonly schema?: object;
}

/** Whether two types are known to differ. A short name matches any full name that ends with it. */
export function knownToDiffer({ typeName: a }: MessageType, { typeName: b }: MessageType): boolean {
  if (!a || !b || a === b) return false;
  return !(a.includes(".") ? !b.includes(".") && a.endsWith(`.${b}`) : b.endsWith(`.${a}`));
}
