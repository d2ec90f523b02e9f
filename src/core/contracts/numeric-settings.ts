import { quote } from "../../../common/error-text.js";
import { MAX_PAYLOAD_BYTES } from "../wire/frame.js";

/** Checks a numeric setting, for which `Infinity` is also a value. */
export function wholeNumber(name: string, value: number): number {
  if (value === Number.POSITIVE_INFINITY || (Number.isInteger(value) && value >= 0)) return value;
  throw new RangeError(`${name} must be a whole number, 0 or more; got ${quote(value)}`);
}

/** Checks a limit on a message's size, for which gRPC writes -1 to mean none. */
export function byteLimit(name: string, value: number): number {
  return value === -1 ? MAX_PAYLOAD_BYTES : Math.min(wholeNumber(name, value), MAX_PAYLOAD_BYTES);
}
