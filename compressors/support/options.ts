import { faultInKeys } from "../../common/option-keys.js";
import { EncodingError, quote, Status } from "../../src/plug-in.js";

/** Throws unless `options` is absent, or an object with only `known` keys. `owner` names the compressor. */
export function checkKeys(owner: string, options: unknown, known: readonly string[]): void {
  const fault = options !== undefined && faultInKeys(owner, options, known);
  if (fault) throw invalidOption(fault);
}

/** Returns the value of the option `name` if it is an integer from `min` to `max`, and throws otherwise. */
export function checkInteger(owner: string, name: string, value: unknown, min: number, max: number): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) return value;
  const wanted = min === max ? `${min}` : `an integer from ${min} to ${max}`;
  throw mustBe(owner, name, wanted, `the ${typeof value} ${quote(value)}`);
}

/** The error for a bad value of the option `name`. `wanted` describes the valid values, and `given` the bad one. */
export function mustBe(owner: string, name: string, wanted: string, given: string): EncodingError {
  return invalidOption(`The ${name} of ${owner} must be ${wanted}, not ${given}`);
}

/** The error for an option that a factory or a call got wrong. */
export function invalidOption(details: string): EncodingError {
  return new EncodingError(Status.INTERNAL, details);
}
