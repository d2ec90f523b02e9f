/** The status of a call that encoding fails. Where grpc-js can fail in the same way, the wording is its own. */

import { messageOf } from "../../common/error-text.js";
import { SerializerError } from "../core/contracts/codec.js";
import { asEncodingError, EncodingError, Status } from "../core/contracts/errors.js";
import { failures } from "../globals/diagnostics.js";

/** https://grpc.io/docs/guides/status-codes/ */
const HIGHEST_STATUS = 16;

export interface Failure {
  readonly code: number;
  readonly details: string;
}

/** Publishes the failure of a call, and returns it with a code that is a gRPC status other than OK. */
export function reportFailure(method: string, thrown: unknown): EncodingError {
  const found = asEncodingError(thrown, "The encoding layer failed");
  const isFailure = Number.isInteger(found.code) && found.code > 0 && found.code <= HIGHEST_STATUS;
  const error = isFailure ? found : new EncodingError(Status.INTERNAL, found.details, { cause: found.cause });
  failures.publish({ method, error });
  return error;
}

/** A client's own status names the cause. */
export function clientFailure(method: string, thrown: unknown): Failure {
  const error = reportFailure(method, thrown);
  if (!(error instanceof SerializerError)) return { code: error.code, details: error.message };
  const problem = error.step === "marshal" ? "Request message serialization failure" : "Response message parsing error";
  return { code: error.code, details: `${problem}: ${messageOf(error.cause)}` };
}

/** A server's peer is not told the cause, which may quote a message, unless grpc-js's own switch for that is on. */
export function serverFailure(method: string, thrown: unknown): Failure {
  const error = reportFailure(method, thrown);
  if (!(error instanceof SerializerError)) return error;
  const problem = error.step === "marshal" ? "Error serializing response" : "Error deserializing request";
  const tellsCause = process.env.GRPC_NODE_DEBUG_SEND_ERROR_DETAILS === "true";
  return { code: error.code, details: tellsCause ? `${problem}: ${messageOf(error.cause)}` : problem };
}

export function overSendLimit(problem: string): EncodingError {
  return new EncodingError(Status.RESOURCE_EXHAUSTED, `${problem}; raise grpc.max_send_message_length to send it`);
}
