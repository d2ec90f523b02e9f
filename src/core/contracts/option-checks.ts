import { quote } from "../../../common/error-text.js";
import { MAX_PAYLOAD_BYTES } from "../wire/frame.js";

/** Unless `isValid`, throws a `Failure` which says that the option `name` must be what `wanted` describes. */
export function checkOption(name: string, value: unknown, isValid: boolean, wanted: string, Failure = TypeError): void {
  if (!isValid) throw new Failure(`${name} must be ${wanted}; got ${quote(value)}`);
}

/** Returns `value` if it is a whole number from 0 up or `Infinity`, and throws otherwise. */
export function wholeNumber(name: string, value: number): number {
  const isValid = value === Number.POSITIVE_INFINITY || (Number.isInteger(value) && value >= 0);
  checkOption(name, value, isValid, "a whole number, 0 or more", RangeError);
  return value;
}

/** Checks a limit on a message's size, for which gRPC writes -1 to mean none. */
export function byteLimit(name: string, value: number): number {
  return value === -1 ? MAX_PAYLOAD_BYTES : Math.min(wholeNumber(name, value), MAX_PAYLOAD_BYTES);
}
