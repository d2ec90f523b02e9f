/** How to turn one type of message into protobuf's binary form and back, and what else is known of that type. */
export interface MessageType<T = unknown> {
  toBinary(message: T): Uint8Array;
  fromBinary(bytes: Uint8Array): T;
  /** Such as `usgs.Quake`, with no leading dot. proto-loader's definitions give only the last part. */
  readonly typeName?: string;
  /** The path of the method that carries it, such as `/usgs.Quakes/Get`. */
  readonly method?: string;
  /** Which of that method's two types this is. */
  readonly direction?: "request" | "response";
  /** Its exact schema: a protobufjs `Type` or a protobuf-es message descriptor. */
  readonly schema?: object;
}

/** Whether two types are known to differ. A short name matches any full name that ends with it. */
export function knownToDiffer({ typeName: a }: MessageType, { typeName: b }: MessageType): boolean {
  if (!a || !b || a === b) return false;
  return !(a.includes(".") ? !b.includes(".") && a.endsWith(`.${b}`) : b.endsWith(`.${a}`));
}
