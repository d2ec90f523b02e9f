const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/;

/**
 * Whether `name` is an HTTP token, and so can stand in a header as it is:
 * https://www.rfc-editor.org/rfc/rfc9110#section-5.6.2
 */
export function isToken(name: unknown): name is string {
  return typeof name === "string" && TOKEN.test(name);
}
