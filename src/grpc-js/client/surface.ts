import type * as grpc from "@grpc/grpc-js";
import { asBuffer } from "../../core/runtime/bytes.js";
import type { SendConfig } from "../../core/send/config.js";
import { marshal } from "../../core/send/marshal.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { payloadOf } from "../../core/wire/frame.js";
import { reportFailure } from "../failure.js";
import type { Surface } from "./call.js";
import { type CallRequest, ClientCallState } from "./state.js";

const STAND_IN = Buffer.alloc(0);

/**
 * One invocation of a method of a grpc-js client. Its serializers are shown to the user's interceptors, some of which
 * call them, so they also work on real bytes.
 */
export class ClientSurface implements Surface {
  readonly path: string;
  readonly requestStream: boolean;
  readonly responseStream: boolean;
  readonly #request: CallRequest;
  readonly #clientOptions: grpc.ChannelOptions;
  #state: ClientCallState | undefined;
  #nextRequest: Marshalled | undefined;
  #nextResponse: unknown;

  constructor(
    method: Pick<Surface, "path" | "requestStream" | "responseStream">,
    request: CallRequest,
    clientOptions: grpc.ChannelOptions,
  ) {
    this.path = method.path;
    this.requestStream = method.requestStream;
    this.responseStream = method.responseStream;
    this.#request = request;
    this.#clientOptions = clientOptions;
  }

  /** If an interceptor has not let the call reach its channel yet, the client's options stand in for the channel's. */
  get encoding(): SendConfig {
    return (this.#state ?? new ClientCallState(this.#request, this.#clientOptions)).sendConfig;
  }

  negotiate(channelOptions: grpc.ChannelOptions): ClientCallState {
    this.#state = new ClientCallState(this.#request, channelOptions);
    return this.#state;
  }

  readonly serialize = (message: unknown): Buffer => {
    const { encoding } = this;
    try {
      this.#nextRequest = marshal(message, encoding);
    } catch (error) {
      throw reportFailure(this.path, error);
    }
    return asBuffer(payloadOf(this.#nextRequest.frame));
  };

  takeRequest(): Marshalled {
    const marshalled = this.#nextRequest;
    this.#nextRequest = undefined;
    if (!marshalled) throw new Error("grpc-js sent a message without serializing it");
    return marshalled;
  }

  giveResponse(message: unknown): Buffer {
    this.#nextResponse = message;
    return STAND_IN;
  }

  readonly deserialize = (bytes: Buffer): unknown => {
    if (bytes !== STAND_IN) return this.#request.types.response.fromBinary(bytes);
    const message = this.#nextResponse;
    this.#nextResponse = undefined;
    return message;
  };
}

const SURFACE = Symbol("grpc-encoding");

/** Lets `surfaceOf` find its way from the object that a client's method returns. */
export function linkSurface(call: object, surface: ClientSurface): void {
  (call as { [SURFACE]?: ClientSurface })[SURFACE] = surface;
}

export function surfaceOf(call: object): ClientSurface | undefined {
  return (call as { [SURFACE]?: ClientSurface })[SURFACE];
}
