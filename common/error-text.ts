/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  try {
    // Under Jest, the errors of Node's own modules are of another realm.
    const isError = error instanceof Error || Object.prototype.toString.call(error) === "[object Error]";
    return String(isError ? (error as Error).message : error);
  } catch {
    return "unknown error";
  }
}

const MAX_QUOTED_LENGTH = 80;

/** Quotes a user's or peer's text as short, printable ASCII, safe in a status, a header or a terminal. */
export function quote(value: unknown): string {
  const text = typeof value === "string" ? value : messageOf(value);
  const short = text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}...` : text;
  return JSON.stringify(short).replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** The fields of a `MessageType` that can name it. */
interface NamedType {
  readonly typeName?: string;
  readonly method?: string;
  readonly direction?: string;
}

/** Names a message's type for an error message, as well as it can be named. */
export function describeType({ typeName, method, direction }: NamedType): string {
  if (method) return `the ${direction ?? "message"} of ${method}`;
  return typeName ? `a ${typeName} message` : "a message";
}
