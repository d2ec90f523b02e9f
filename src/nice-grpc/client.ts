import * as nice from "nice-grpc";
import type { EncodingOptions } from "../core/contracts/call-options.js";
import { type ClientEncodingOptions, type ClientSettings, clientSettingsFrom } from "../grpc-js/client/settings.js";
import { expectSupportedPeer } from "../grpc-js/internals/peer.js";
import { encodingChannel, passOptions, SERIALIZERS } from "./channel.js";
import { methodsOf, withSerializers } from "./definitions.js";

/**
 * Like nice-grpc's `createClientFactory`, for clients that encode through this package. `encoding` holds the defaults
 * for their calls. The options of a call take the results of `useCompressor`, `callContentSubtype` and `forceCodec`.
 *
 * @example
 * import { createClientFactory } from "grpc-encoding/nice-grpc";
 * import { createChannel, type ServiceDefinition } from "nice-grpc";
 *
 * declare const QuakesDefinition: ServiceDefinition; // From your generated code.
 *
 * const factory = createClientFactory({ requestCompressors: ["gzip"] });
 * const client = factory.create(QuakesDefinition, createChannel("localhost:50051"));
 */
export function createClientFactory(encoding: ClientEncodingOptions = {}): nice.ClientFactory<EncodingOptions> {
  expectSupportedPeer();
  // The middleware that is attached first runs last, so it sees the options as the user's middleware has left them.
  return encodingFactory(nice.createClientFactory().use<EncodingOptions>(passOptions), clientSettingsFrom(encoding));
}

function encodingFactory<Options>(
  factory: nice.ClientFactory<Options>,
  settings: ClientSettings,
): nice.ClientFactory<Options> {
  return {
    use: (middleware) => encodingFactory(factory.use(middleware), settings),
    create: (service, channel, defaultCallOptions) =>
      factory.create(
        withSerializers(service, SERIALIZERS),
        encodingChannel(channel, methodsOf(service), settings),
        defaultCallOptions,
      ),
  };
}
