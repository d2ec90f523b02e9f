import { type ContextValues, createContextKey, createContextValues, type Transport } from "@connectrpc/connect";
import type { Compression as ConnectCompression } from "@connectrpc/connect/protocol";
import { type ConnectTransportOptions, type GrpcTransportOptions, Http2SessionManager } from "@connectrpc/connect-node";
import type { CompressorChoice } from "../core/contracts/call-options.js";
import { type Compression, chooseCompression, registeredCompressor } from "../core/negotiation/plug-ins.js";
import { type EncoderOptions, runtimeFor } from "../globals/encoder-options.js";
import { globalRegistry } from "../globals/registry.js";
import { type KnownOptions, warnOfUnknownOptions } from "../globals/unknown-options.js";
import { asConnectError, connectCompression } from "./compression.js";
import { expectConnect2 } from "./version.js";

/**
 * A transport's settings. A `useCompressor` that is spread into them is the default for its calls, and overrides
 * `sendCompression`.
 */
export type TransportEncodingOptions = Pick<EncoderOptions, "compressor" | "registry" | "pool">;

const KNOWN_OPTIONS: KnownOptions<TransportEncodingOptions> = { compressor: true, registry: true, pool: true };

const CHOICE = createContextKey<CompressorChoice | undefined>(undefined, { description: "grpc-encoding" });

/**
 * Chooses the compressor for one call on a transport from `createTransport`. Pass the result as the call's
 * `contextValues`. If `values` is given, it is changed and returned.
 *
 * @example
 * import type { CallOptions } from "@connectrpc/connect";
 * import { useCompressor } from "grpc-encoding";
 * import { contextWith } from "grpc-encoding/connect";
 *
 * const callOptions: CallOptions = { contextValues: contextWith(useCompressor("gzip", { level: 9 })) };
 */
export function contextWith(
  options: { readonly compressor: CompressorChoice },
  values: ContextValues = createContextValues(),
): ContextValues {
  return values.set(CHOICE, options.compressor);
}

/**
 * Creates a transport like `create(options)`, on which each call can choose its compressor and that compressor's
 * options. `create` is connect-node's `createGrpcTransport`, `createGrpcWebTransport` or `createConnectTransport`.
 * Unless `options` has `acceptCompression`, the transport accepts every registered compressor that keeps no history.
 *
 * @example
 * import { createGrpcTransport } from "@connectrpc/connect-node";
 * import { useCompressor } from "grpc-encoding";
 * import { createTransport } from "grpc-encoding/connect";
 *
 * const transport = createTransport(createGrpcTransport, { baseUrl: "http://localhost:50051" }, useCompressor("gzip"));
 */
export function createTransport<Options extends GrpcTransportOptions | ConnectTransportOptions>(
  create: (options: Options) => Transport,
  options: NoInfer<Options>,
  encoding: TransportEncodingOptions = {},
): Transport {
  expectConnect2();
  warnOfUnknownOptions("a Connect transport", encoding, KNOWN_OPTIONS);
  const { registry = globalRegistry } = encoding;
  const { workers } = runtimeFor(encoding);
  const shared = { ...options, sessionManager: sessionManagerFor(options) };
  // Connect checks its options here, and not at the first call.
  create(shared);

  function sending(choice: CompressorChoice): ConnectCompression | undefined {
    const compression = chooseCompression(choice, registry);
    return compression && connectCompression(compression.compressor, () => compression, workers);
  }

  function accepting(name: string): ConnectCompression {
    const resolve = (): Compression => chooseCompression({ name }, registry) as Compression;
    return connectCompression(registeredCompressor(name, registry), resolve, workers);
  }

  /** A transport is fixed to one compression, but costs only microseconds to make. */
  function transportFor(values: ContextValues | undefined): Transport {
    const choice = values?.get(CHOICE) ?? encoding.compressor;
    try {
      const sendCompression = choice ? sending(choice) : options.sendCompression;
      const others = registry
        .compressorNames()
        .filter((name) => name !== sendCompression?.name && !registry.getCompressor(name)?.history);
      // A Connect server replies with the first accepted compression that it knows.
      const accepted = [...(sendCompression ? [sendCompression] : []), ...others.map(accepting)];
      return create({ ...shared, sendCompression, acceptCompression: options.acceptCompression ?? accepted });
    } catch (error) {
      throw asConnectError(error, "Failed to choose a compressor");
    }
  }

  return {
    unary: async (method, signal, timeoutMs, header, input, values) =>
      transportFor(values).unary(method, signal, timeoutMs, header, input, values),
    stream: async (method, signal, timeoutMs, header, input, values) =>
      transportFor(values).stream(method, signal, timeoutMs, header, input, values),
  };
}

/** The session manager that all calls share. Without it, each call's transport would open a connection of its own. */
function sessionManagerFor(
  options: GrpcTransportOptions | ConnectTransportOptions,
): GrpcTransportOptions["sessionManager"] {
  if ("httpVersion" in options && options.httpVersion === "1.1") return undefined;
  return options.sessionManager ?? new Http2SessionManager(options.baseUrl, options, options.nodeOptions);
}
