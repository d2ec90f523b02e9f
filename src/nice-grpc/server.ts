import * as grpc from "@grpc/grpc-js";
import * as nice from "nice-grpc";
import type { AnyServerCall } from "../grpc-js/call-controls.js";
import type { FetchRequest, FetchResponse } from "../grpc-js/dictionaries/fetch-messages.js";
import { answerFetch, FETCH_METHOD, NOT_FOUND } from "../grpc-js/dictionaries/serve.js";
import { attachEncoding } from "../grpc-js/server/create-server.js";
import { type ServerEncodingOptions, serverSettingsFrom } from "../grpc-js/server/settings.js";
import { type Method, methodsOf } from "./definitions.js";

/** What `createServer` adds to the context of every handler and middleware. */
export interface EncodingContext {
  /**
   * The underlying call. Pass it to `setSendCompressor`, `encoderOf` and the other functions of `grpc-encoding/grpc-js`
   * that take a call.
   */
  readonly grpcCall: AnyServerCall;
}

type AddService = grpc.Server["addService"];
type Handler = (call: AnyServerCall & { metadata: grpc.Metadata }, callback: unknown) => void;

/**
 * A token under this metadata key links a context to its call. Of all that nice-grpc copies from a call into a context,
 * only a binary metadata value stays the same object.
 */
const TOKEN_KEY = "grpc-encoding-call-bin";
const callsByToken = new WeakMap<Uint8Array, AnyServerCall>();

/**
 * Like nice-grpc's `createServer`, for a server that encodes through this package. `options` are nice-grpc's own.
 * Invalid settings in `encoding` make `listen` reject.
 *
 * @example
 * import { createServer } from "grpc-encoding/nice-grpc";
 * import type { ServiceDefinition, ServiceImplementation } from "nice-grpc";
 *
 * declare const QuakesDefinition: ServiceDefinition; // From your generated code.
 * declare const handlers: ServiceImplementation<typeof QuakesDefinition>;
 *
 * const server = createServer({ responseCompressors: ["gzip"] });
 * server.add(QuakesDefinition, handlers);
 * await server.listen("localhost:50051");
 */
export function createServer(
  encoding: ServerEncodingOptions = {},
  options: nice.ChannelOptions = {},
): nice.Server<EncodingContext> {
  return encodingServer(nice.createServer(options).use(addCallToContext), encoding);
}

function encodingServer<Context>(server: nice.Server<Context>, encoding: ServerEncodingOptions): nice.Server<Context> {
  const methods = new Map<string, Method>();
  return {
    ...server,
    ...recordingBuilder(server, methods),
    use: (middleware) => encodingServer(server.use(middleware), encoding),
    async listen(address, credentials) {
      if (encoding.serveDictionaries && !methods.has(FETCH_METHOD.path)) {
        addFetchService(recordingBuilder(server, methods) as nice.ServerAddBuilder<EncodingContext>, encoding);
      }
      let built: grpc.Server | undefined;
      const listening = whileAddingServices(
        () => server.listen(address, credentials),
        (target, service, handlers) => {
          built = attachEncoding(target, encoding);
          built.unregister(FETCH_METHOD.path);
          built.addService = addingThroughPipeline(built.addService, methods);
          built.addService(service, handlers);
        },
      );
      const port = await listening;
      if (built || methods.size === 0) return port;
      server.forceShutdown();
      throw new Error('nice-grpc and grpc-encoding do not share one copy of @grpc/grpc-js; run "npm dedupe"');
    },
  };
}

/** The fetch service is added as one of nice-grpc's, so that a fetch passes the server's middleware. */
function addFetchService(builder: nice.ServerAddBuilder<EncodingContext>, encoding: ServerEncodingOptions): void {
  const settings = serverSettingsFrom(encoding, {});
  const service = { fetch: FETCH_METHOD as grpc.MethodDefinition<FetchRequest, FetchResponse> & typeof FETCH_METHOD };
  builder.add(service, {
    async *fetch(request, { grpcCall }) {
      const responses = await answerFetch(request, grpcCall as grpc.ServerUnaryCall<unknown, unknown>, settings);
      if (!responses) throw new nice.ServerError(NOT_FOUND.code, NOT_FOUND.details);
      yield* responses;
    },
  });
}

/** Notes the methods of each service that is added. */
function recordingBuilder<Context>(
  builder: nice.ServerAddBuilder<Context>,
  methods: Map<string, Method>,
): nice.ServerAddBuilder<Context> {
  return {
    with: (middleware) => recordingBuilder(builder.with(middleware), methods),
    add(service, implementation) {
      builder.add(service, implementation);
      for (const [path, method] of methodsOf(service)) methods.set(path, method);
    },
  };
}

/**
 * nice-grpc hides its `grpc.Server`, but builds it before `listen` returns. While `build` runs, this intercepts the
 * first `addService` of any server, and calls `onFirst` instead. The prototype is restored before `onFirst` runs, and
 * also if no service is added.
 */
function whileAddingServices<Result>(
  build: () => Result,
  onFirst: (server: grpc.Server, ...args: Parameters<AddService>) => void,
): Result {
  const { prototype } = grpc.Server;
  const { addService } = prototype;
  prototype.addService = function (...args) {
    prototype.addService = addService;
    onFirst(this, ...args);
  };
  try {
    return build();
  } finally {
    prototype.addService = addService;
  }
}

/** Puts the user's own methods back in place of nice-grpc's copies, and marks each call for `addCallToContext`. */
function addingThroughPipeline(addService: AddService, methods: ReadonlyMap<string, Method>): AddService {
  return (service, handlers) => {
    const originals = Object.entries(service).map(([name, method]) => [name, methods.get(method.path) ?? method]);
    const marking = Object.entries(handlers).map(([name, handler]) => [name, markingCalls(handler as Handler)]);
    addService(Object.fromEntries(originals), Object.fromEntries(marking));
  };
}

function markingCalls(handler: Handler): Handler {
  return (call, callback) => {
    // nice-grpc takes a write's callback only as a request for the next reply, so it gets the stream's plain `write`.
    Reflect.deleteProperty(call, "write");
    const token = Buffer.alloc(0);
    callsByToken.set(token, call);
    call.metadata.set(TOKEN_KEY, token);
    handler(call, callback);
    call.metadata.remove(TOKEN_KEY);
  };
}

/** This is the outermost middleware, so no other middleware sees the token. */
const addCallToContext: nice.ServerMiddleware<EncodingContext> = (call, context) => {
  const token = context.metadata.get(TOKEN_KEY);
  const grpcCall = token && callsByToken.get(token);
  if (!grpcCall) throw new Error("This version of nice-grpc builds contexts in a way that grpc-encoding does not know");
  context.metadata.delete(TOKEN_KEY);
  return call.next(call.request, { ...context, grpcCall });
};
