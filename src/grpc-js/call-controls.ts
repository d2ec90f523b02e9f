/** What an application can ask of, or say to, a call that is under way. */

import type * as grpc from "@grpc/grpc-js";
import { type Encoder, encoderFor } from "../core/prepare/encoder.js";
import type { OptionsOf } from "../use-compressor.js";
import { invocationOf } from "./client/invocation.js";
import { ServerCall } from "./server/call.js";

/** The call that a handler or a server interceptor is given. */
export type AnyServerCall = Pick<grpc.ServerInterceptingCallInterface, "getDeadline" | "sendMetadata">;

/**
 * Compresses this call's replies with the compressor registered as `name`, or not at all with `"identity"`. Throws an
 * `EncodingError` for a name that is not registered or that the client did not advertise, for invalid options, and
 * after the headers or a message have been sent.
 *
 * @example
 * import type * as grpc from "@grpc/grpc-js";
 * import { clientSupportedCompressors, setSendCompressor } from "grpc-encoding/grpc-js";
 *
 * const echo: grpc.handleUnaryCall<object, object> = (call, reply) => {
 *   if (clientSupportedCompressors(call).includes("gzip")) setSendCompressor(call, "gzip", { level: 9 });
 *   reply(null, call.request);
 * };
 */
export function setSendCompressor<Name extends string>(
  call: AnyServerCall,
  name: Name,
  options?: OptionsOf<Name>,
): void {
  serverCallOf(call).setCompressor({ name, options });
}

/** The names in the client's `grpc-accept-encoding`, in lower case. The list is empty if the client sent none. */
export function clientSupportedCompressors(call: AnyServerCall): string[] {
  return [...(serverCallOf(call).state.offer.accepted ?? [])];
}

/** The subtype in the client's content-type, in lower case. It is empty for plain `application/grpc`. */
export function contentSubtypeOf(call: AnyServerCall): string {
  return serverCallOf(call).state.offer.subtype;
}

/**
 * The `Encoder` for the messages that this side of a call sends. On a server, the encoder follows `setSendCompressor`.
 * On a client whose options fail the call, the encoder rejects with that failure.
 *
 * @example
 * import type * as grpc from "@grpc/grpc-js";
 * import { encoderOf } from "grpc-encoding/grpc-js";
 *
 * async function broadcast<Reply>(calls: grpc.ServerWritableStream<unknown, Reply>[], reply: Reply): Promise<void> {
 *   const prepared = await encoderOf(calls[0]).prepare(reply);
 *   for (const call of calls) call.write(prepared);
 * }
 */
export function encoderOf<Request>(call: grpc.ClientWritableStream<Request>): Encoder<Request>;
export function encoderOf<Response>(
  call: grpc.ServerWritableStream<unknown, Response> | grpc.ServerDuplexStream<unknown, Response>,
): Encoder<Response>;
export function encoderOf<Response>(
  call: grpc.ServerUnaryCall<unknown, Response> | grpc.ServerReadableStream<unknown, Response>,
): Encoder<Response>;
export function encoderOf<Message = unknown>(call: AnyServerCall | grpc.ClientUnaryCall): Encoder<Message>;
export function encoderOf(call: AnyServerCall | grpc.ClientUnaryCall): Encoder {
  const owner = invocationOf(call) ?? serverCallOf(call);
  return encoderFor(() => owner.sendConfig);
}

function serverCallOf(call: AnyServerCall | grpc.ClientUnaryCall): ServerCall {
  const found = "getDeadline" in call ? ServerCall.below(call) : undefined;
  if (found instanceof ServerCall) return found;
  throw new TypeError(
    "This call does not go through grpc-encoding, or goes through another copy of it; use createServer or clientOptions to make it",
  );
}
