import type { Writable } from "node:stream";
import type * as grpc from "@grpc/grpc-js";
import { ownSerializers } from "../../core/contracts/codec.js";
import { commonHeaders, readOffer } from "../../core/negotiation/server.js";
import { parseContentType } from "../../core/wire/content-type.js";
import { overrideHeaders } from "../../core/wire/headers.js";
import { FETCH_PATH } from "../dictionaries/fetch-messages.js";
import { addFetchService } from "../dictionaries/serve.js";
import {
  amendResponseHeaders,
  hookServices,
  interceptRequests,
  isIntercepted,
  type ServiceHooks,
  serverOptionsOf,
} from "../internals/server.js";
import { paceWrites } from "../paced-writes.js";
import { MethodCatalog } from "../service-definition.js";
import { ServerCall } from "./call.js";
import { type ServerEncodingOptions, type ServerSettings, serverSettingsFrom } from "./settings.js";
import { ServerCallState } from "./state.js";

/** What a server that encodes through this package has beside it. */
class Attachment implements ServiceHooks {
  settings: ServerSettings;
  readonly catalog = new MethodCatalog();

  constructor(settings: ServerSettings) {
    this.settings = settings;
  }

  onService(service: grpc.ServiceDefinition): void {
    this.catalog.add(service);
  }

  /** Tells a call when its handler starts, since only the handler is given the stream and the interceptors' metadata. */
  aroundHandler<Registered>(handler: Registered, type: string): Registered {
    const streamsReplies = type === "serverStream" || type === "bidi";
    function watched(this: unknown, ...args: Parameters<Handler>): unknown {
      const [stream] = args;
      const call = ServerCall.below(stream);
      if (call instanceof ServerCall) {
        call.state.onHandlerStart(stream.metadata);
        if (streamsReplies) paceWrites(stream, "cancelled", () => call);
      }
      return (handler as Handler).apply(this, args);
    }
    return watched as Registered;
  }
}

type Handler = (stream: Writable & grpc.ServerUnaryCall<unknown, unknown>, reply?: unknown) => unknown;

/** The servers that have the preload's settings, which the program's own may still replace. */
const provisional = new WeakMap<grpc.Server, Attachment>();

/** Makes `server` encode through this package. Throws if it does so already, unless that was only provisional. */
export function attach(server: grpc.Server, encoding: ServerEncodingOptions, isProvisional = false): ServiceHooks {
  const earlier = provisional.get(server);
  if (!earlier && isIntercepted(server)) {
    throw new Error("This server already encodes through grpc-encoding, or another copy of it");
  }
  const settings = serverSettingsFrom(encoding, serverOptionsOf(server));
  const attachment = earlier ?? new Attachment(settings);
  attachment.settings = settings;
  if (!earlier) takeOverCalls(server, attachment);
  if (isProvisional) provisional.set(server, attachment);
  else provisional.delete(server);
  if (settings.serveDictionaries) addFetchService(server, settings);
  return attachment;
}

function takeOverCalls(server: grpc.Server, attachment: Attachment): void {
  interceptRequests(server, (stream, headers) => {
    const { settings, catalog } = attachment;
    const subtype = parseContentType(headers["content-type"]);
    if (subtype === undefined) return undefined;
    const received = { get: (name: string) => headers[name] };
    let state: ServerCallState | undefined;
    amendResponseHeaders(stream, (response, isTrailersOnly) => {
      const common = commonHeaders(subtype, received, isTrailersOnly, settings);
      overrideHeaders(response, common, state?.responseHeaders(isTrailersOnly));
    });
    return (method, base) => {
      const { path, requestStream, responseStream } = method;
      const offer = readOffer(subtype, received, responseStream);
      state = new ServerCallState(offer, received, catalog.lookUp(method), settingsFor(path, settings));
      return new ServerCall(base, { path, requestStream, responseStream, state }, settings);
    };
  });
  hookServices(server, attachment);
}

/** The fetch service is protobuf whatever the application's codec is, and dictionaries are nothing to train on. */
function settingsFor(path: string, settings: ServerSettings): ServerSettings {
  const isFetch = settings.serveDictionaries && path === FETCH_PATH;
  return isFetch ? { ...settings, forcedCodec: ownSerializers, extend: () => undefined } : settings;
}
