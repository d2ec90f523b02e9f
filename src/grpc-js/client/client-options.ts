import * as grpc from "@grpc/grpc-js";
import type { EncodingOptions } from "../../core/contracts/call-options.js";
import { MethodCatalog } from "../service-definition.js";
import { openCall } from "./call.js";
import { ChannelView } from "./channel.js";
import { ChannelMemory } from "./channel-memory.js";
import { type ClientEncodingOptions, clientSettingsFrom } from "./settings.js";
import { ClientSurface, linkSurface } from "./surface.js";

declare module "@grpc/grpc-js" {
  interface CallOptions extends EncodingOptions {}
}

type CallProperties = grpc.CallProperties<unknown, unknown>;

const catalogs = new WeakMap<object, MethodCatalog>();
const EMPTY_CATALOG = new MethodCatalog();
const transformers = new WeakSet<grpc.CallInvocationTransformer>();
const metadataOptions = new WeakMap<grpc.Metadata, EncodingOptions>();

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
    const { channel, methodDefinition: method, callOptions, metadata } = properties;
    const carried = metadataOptions.get(original.metadata) ?? metadataOptions.get(metadata);
    const options = carried ? { ...carried, ...callOptions } : callOptions;
    const types = catalogOf(this).lookUp(method);
    const surface = new ClientSurface(method, { settings, options, types, memory: ChannelMemory.of(channel) }, base);
    linkSurface(properties.call, surface);
    return {
      ...properties,
      methodDefinition: { ...method, requestSerialize: surface.serialize, responseDeserialize: surface.deserialize },
      channel: new ChannelView(channel, (...args) => openCall(channel, surface, args)),
    };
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
