const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/;

/** Whether `name` is an HTTP token (RFC 9110, section 5.6.2), and so can stand in a header as it is. */
export function isToken(name: unknown): name is string {
  return typeof name === "string" && TOKEN.test(name);
}
