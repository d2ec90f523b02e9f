import { EncodingError, Status } from "../../src/plug-in.js";

/** The error for a payload that breaks its format. `reason` goes to the peer, so it quotes none of the payload. */
export function corrupt(format: string, reason: string): EncodingError {
  return new EncodingError(Status.INTERNAL, `Received a corrupt ${format} message: ${reason}`);
}
