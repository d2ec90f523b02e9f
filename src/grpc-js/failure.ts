import { asEncodingError, EncodingError, Status } from "../core/contracts/errors.js";
import { failures } from "../globals/diagnostics.js";

const HIGHEST_STATUS = 16;

/** Publishes the failure of a call, and returns it with a code that is a gRPC status other than OK. */
export function reportFailure(method: string, thrown: unknown): EncodingError {
  const found = asEncodingError(thrown, "The encoding layer failed");
  const isFailure = Number.isInteger(found.code) && found.code > 0 && found.code <= HIGHEST_STATUS;
  const error = isFailure ? found : new EncodingError(Status.INTERNAL, found.details, { cause: found.cause });
  failures.publish({ method, error });
  return error;
}
