import { quote } from "./error-text.js";

/**
 * Says what is wrong with `options`, unless they are an object that has only `known` keys. `owner` names what takes the
 * options. Each caller throws the text in its own class of error.
 */
export function faultInKeys(owner: string, options: unknown, known: readonly string[]): string | undefined {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    return `The options of ${owner} must be an object, not ${quote(options)}`;
  }
  for (const key in options) {
    if (!known.includes(key)) return `${owner} has no option ${quote(key)}; it takes ${known.join(", ")}`;
  }
  return undefined;
}
