import { Writable } from "node:stream";
import * as grpc from "@grpc/grpc-js";
import type { EncodingOptions } from "../../core/contracts/call-options.js";
import { processWide } from "../../core/runtime/process-wide.js";
import { paceWrites } from "../paced-writes.js";
import { MethodCatalog } from "../service-definition.js";
import { ChannelView } from "./channel.js";
import { linkInvocation, MethodInvocation } from "./invocation.js";
import { type ClientEncodingOptions, clientSettingsFrom } from "./settings.js";

declare module "@grpc/grpc-js" {
  interface CallOptions extends EncodingOptions {}
}

type CallProperties = grpc.CallProperties<unknown, unknown>;

const catalogs = new WeakMap<object, MethodCatalog>();
const EMPTY_CATALOG = new MethodCatalog();
const transformers = processWide("transformers", new WeakSet<grpc.CallInvocationTransformer>());
const metadataOptions = processWide("metadataWith", new WeakMap<object, EncodingOptions>());

/**
 * Options for any grpc-js client, which then encodes through this package. `encoding` holds the defaults for its calls.
 * Everything in `base` is still honoured.
 */
export function clientOptions(encoding: ClientEncodingOptions = {}, base: grpc.ClientOptions = {}): grpc.ClientOptions {
  const settings = clientSettingsFrom(encoding);
  const { callInvocationTransformer: usersTransformer } = base;
  if (usersTransformer && transformers.has(usersTransformer)) {
    throw new TypeError("The second argument of clientOptions came from clientOptions; pass only grpc-js's options");
  }

  // An interceptor would not do: those of a call replace those of its client.
  function callInvocationTransformer(this: grpc.Client | undefined, original: CallProperties): CallProperties {
    const properties = usersTransformer ? usersTransformer.call(this, original) : original;
    const { channel, call, methodDefinition: method } = properties;
    const { metadata, callOptions } = withForeignMetadata(properties);
    const carried =
      metadataOptions.get(original.metadata) ??
      metadataOptions.get(properties.metadata) ??
      metadataOptions.get(properties.callOptions);
    const options = carried ? { ...carried, ...callOptions } : callOptions;
    const request = { settings, options, types: catalogOf(this).lookUp(method), channel };
    const invocation = new MethodInvocation(method, request, base);
    linkInvocation(call, invocation);
    if (method.requestStream && call instanceof Writable) paceWrites(call, "status", () => invocation.writer);
    const view = new ChannelView(channel, (...args) => invocation.open(channel, args));
    return { ...properties, metadata, callOptions, methodDefinition: invocation.method, channel: view };
  }

  transformers.add(callInvocationTransformer);
  return { ...base, callInvocationTransformer };
}

/**
 * A copy of `metadata` that carries encoding options to the call that it is passed to, for frameworks that forward a
 * call's metadata and drop its options. They are not sent, and `clone` does not copy them.
 */
export function metadataWith(options: EncodingOptions, metadata?: grpc.Metadata): grpc.Metadata {
  const carrier = metadata?.clone() ?? new grpc.Metadata();
  metadataOptions.set(carrier, options);
  return carrier;
}

/** A client of another copy of grpc-js does not recognize the result of `metadataWith`, and takes it for options. */
function withForeignMetadata(properties: CallProperties): Pick<CallProperties, "metadata" | "callOptions"> {
  if (!metadataOptions.has(properties.callOptions)) return properties;
  const metadata = properties.metadata.clone();
  metadata.merge(properties.callOptions as grpc.Metadata);
  metadata.setOptions((properties.callOptions as grpc.Metadata).getOptions());
  return { metadata, callOptions: {} };
}

/** A generated client's constructor has its service definition. */
function catalogOf(client: grpc.Client | undefined): MethodCatalog {
  const service = (client?.constructor as Partial<grpc.ServiceClientConstructor> | undefined)?.service;
  if (!service) return EMPTY_CATALOG;
  let catalog = catalogs.get(service);
  if (!catalog) {
    catalog = new MethodCatalog();
    catalog.add(service);
    catalogs.set(service, catalog);
  }
  return catalog;
}
