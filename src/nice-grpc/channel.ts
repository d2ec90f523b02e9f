/**
 * nice-grpc hands its channel only bytes and metadata. A call's options and messages bypass nice-grpc through
 * `pendingOptions` and `pendingMessage`, each of which is set and read within one tick.
 */

import type * as nice from "nice-grpc";
import type { EncodingOptions } from "../core/contracts/call-options.js";
import { unmarshal } from "../core/receive/unmarshal.js";
import { marshal, marshalForStream } from "../core/send/marshal.js";
import { type Invocation, openCall } from "../grpc-js/client/call.js";
import { ChannelView } from "../grpc-js/client/channel.js";
import type { ClientSettings } from "../grpc-js/client/settings.js";
import type { CallRequest } from "../grpc-js/client/state.js";
import type { Call } from "../grpc-js/internals/client.js";
import { acknowledgeEarly } from "../grpc-js/paced-writes.js";
import { typesOf } from "../grpc-js/service-definition.js";
import type { ClientSerializers, Method } from "./definitions.js";

// biome-ignore lint/suspicious/noConfusingVoidType: nice-grpc's own type for what middleware returns
type Steps<Response> = AsyncGenerator<Response, Response | void, undefined>;

const PLACEHOLDER = Buffer.alloc(0);

let pendingOptions: EncodingOptions | undefined;
let pendingMessage: unknown;

/** The innermost middleware. nice-grpc opens a call during the first step of the generator that `next` returns. */
export function passOptions<Request, Response>(
  call: nice.ClientMiddlewareCall<Request, Response>,
  options: nice.CallOptions & EncodingOptions,
): Steps<Response> {
  const steps: Steps<Response> = call.next(call.request, options);
  const { next } = steps;
  const first: typeof next = () => {
    steps.next = next;
    pendingOptions = options;
    try {
      return next.call(steps);
    } finally {
      pendingOptions = undefined;
    }
  };
  // The function is given a name first, since V8 keeps a function that is assigned straight to a property until a full
  // collection.
  steps.next = first;
  return steps;
}

/** The serializers for every method of a client whose channel is an `encodingChannel`. */
export const SERIALIZERS: ClientSerializers = { requestSerialize: stashMessage, responseDeserialize: takeMessage };

/** A view of `channel` that opens calls to `methods` through the pipeline. */
export function encodingChannel(
  channel: nice.Channel,
  methods: ReadonlyMap<string, Method>,
  settings: ClientSettings,
): nice.Channel {
  const known = new Map([...methods].map(([path, method]) => [path, { method, types: typesOf(method) }]));
  const view = new ChannelView(channel, (...args) => {
    const entry = known.get(args[0]);
    const options = pendingOptions;
    if (!entry || !options) {
      throw new Error("This version of nice-grpc opens calls in a way that grpc-encoding does not know; install 2.2");
    }
    const invocation = invocationFor(entry.method, {
      settings,
      options,
      types: entry.types,
      requestStream: entry.method.requestStream,
      channel,
    });
    return withEarlyAcknowledgements(openCall(invocation, args));
  });
  // nice-grpc asks for the class, and uses only the interface.
  return view as unknown as nice.Channel;
}

function invocationFor({ requestStream, responseStream }: Method, request: CallRequest): Invocation {
  return {
    responseStream,
    request,
    takeRequest: (_, config) => (requestStream ? marshalForStream : marshal)(takeMessage(), config),
    giveResponse: (received, config) => stashMessage(unmarshal(received, config)),
  };
}

/** nice-grpc takes a write's callback only as a request for the next message, so it need not wait for the transport. */
function withEarlyAcknowledgements(call: Call): Call {
  const { sendMessageWithContext } = call;
  const send: Call["sendMessageWithContext"] = (context, bytes) => {
    if (context.callback) acknowledgeEarly(context.callback);
    sendMessageWithContext.call(call, context, bytes);
  };
  call.sendMessageWithContext = send;
  return call;
}

function stashMessage(message: unknown): Buffer {
  pendingMessage = message;
  return PLACEHOLDER;
}

function takeMessage(): unknown {
  const message = pendingMessage;
  pendingMessage = undefined;
  return message;
}
