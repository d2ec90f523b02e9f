import { Writable } from "node:stream";
import type * as grpc from "@grpc/grpc-js";
import type { EncodingOptions } from "../../core/contracts/call-options.js";
import { processWide } from "../../core/runtime/process-wide.js";
import { paceWrites } from "../paced-writes.js";
import { MethodCatalog } from "../service-definition.js";
import { ChannelView } from "./channel.js";
import { type ClientSetup, linkInvocation, MethodInvocation } from "./invocation.js";

export type CallProperties = grpc.CallProperties<unknown, unknown>;

/** The transformers that any copy of this package has made. */
export const transformers = processWide("transformers", new WeakSet<grpc.CallInvocationTransformer>());

/** The options that `metadataWith` has put on metadata. */
export const metadataOptions = processWide("metadataWith", new WeakMap<object, EncodingOptions>());

const catalogs = new WeakMap<object, MethodCatalog>();
const EMPTY_CATALOG = new MethodCatalog();

/**
 * A `callInvocationTransformer` that sends a client's calls through this package, after the user's own transformer. An
 * interceptor would not do, since those of a call replace those of its client. `leavesAlone` exempts a call.
 */
export function transformerFor(
  setup: ClientSetup,
  usersTransformer: grpc.CallInvocationTransformer | undefined,
  leavesAlone?: (properties: CallProperties) => boolean,
): grpc.CallInvocationTransformer {
  function callInvocationTransformer(this: grpc.Client | undefined, original: CallProperties): CallProperties {
    const properties = usersTransformer ? usersTransformer.call(this, original) : original;
    if (leavesAlone?.(properties)) return properties;
    const { channel, call, methodDefinition: method } = properties;
    const { metadata, callOptions } = withForeignMetadata(properties);
    const carried =
      metadataOptions.get(original.metadata) ??
      metadataOptions.get(properties.metadata) ??
      metadataOptions.get(properties.callOptions);
    const options = carried ? { ...carried, ...callOptions } : callOptions;
    const { requestStream } = method;
    const request = {
      settings: setup.settings,
      options,
      types: catalogOf(this).lookUp(method),
      requestStream,
      channel,
    };
    const invocation = new MethodInvocation(method, request, setup);
    linkInvocation(call, invocation);
    if (requestStream && call instanceof Writable) paceWrites(call, "status", () => invocation.writer);
    const view = new ChannelView(channel, (...args) => invocation.open(args));
    return { ...properties, metadata, callOptions, methodDefinition: invocation.method, channel: view };
  }

  transformers.add(callInvocationTransformer);
  return callInvocationTransformer;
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
