import * as grpc from "@grpc/grpc-js";
import type { EncodingOptions } from "../../core/contracts/call-options.js";
import { expectSupportedPeer } from "../internals/peer.js";
import { type ClientEncodingOptions, clientSettingsFrom } from "./settings.js";
import { metadataOptions, transformerFor, transformers } from "./transformer.js";

declare module "@grpc/grpc-js" {
  interface CallOptions extends EncodingOptions {}
}

/**
 * Options for any grpc-js client, which then encodes through this package. `encoding` holds the defaults for its calls.
 * Everything in `base` is still honoured.
 *
 * @example
 * import * as grpc from "@grpc/grpc-js";
 * import { clientOptions } from "grpc-encoding/grpc-js";
 *
 * const options = clientOptions({ requestCompressors: ["gzip"] }, { "grpc.keepalive_time_ms": 60_000 });
 * const client = new grpc.Client("localhost:50051", grpc.credentials.createInsecure(), options);
 */
export function clientOptions(encoding: ClientEncodingOptions = {}, base: grpc.ClientOptions = {}): grpc.ClientOptions {
  expectSupportedPeer();
  const settings = clientSettingsFrom(encoding);
  const { callInvocationTransformer: usersTransformer } = base;
  if (usersTransformer && transformers.has(usersTransformer)) {
    throw new TypeError("The second argument of clientOptions came from clientOptions; pass only grpc-js's options");
  }
  return { ...base, callInvocationTransformer: transformerFor({ settings, options: base }, usersTransformer) };
}

/**
 * A copy of `metadata` that carries encoding options to the call that it is passed to, for frameworks that forward a
 * call's metadata and drop its options. The options are not sent, and `clone` does not copy them.
 *
 * @example
 * import { useCompressor } from "grpc-encoding";
 * import { metadataWith } from "grpc-encoding/grpc-js";
 *
 * const metadata = metadataWith(useCompressor("gzip", { level: 9 }));
 */
export function metadataWith(options: EncodingOptions, metadata?: grpc.Metadata): grpc.Metadata {
  const carrier = metadata?.clone() ?? new grpc.Metadata();
  metadataOptions.set(carrier, options);
  return carrier;
}
