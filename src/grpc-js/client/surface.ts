import type * as grpc from "@grpc/grpc-js";
import { asBuffer } from "../../core/runtime/bytes.js";
import type { Encoding } from "../../core/send/convert.js";
import type { Outgoing } from "../../core/send/encode.js";
import { accept } from "../../core/send/marshal.js";
import { payloadOf } from "../../core/wire/frame.js";
import { reportFailure } from "../failure.js";
import type { Surface } from "./call.js";
import { type CallRequest, ClientNegotiation } from "./negotiation.js";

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
  #negotiation: ClientNegotiation | undefined;
  #nextRequest: Outgoing | undefined;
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
  get encoding(): Encoding {
    return (this.#negotiation ?? new ClientNegotiation(this.#request, this.#clientOptions)).encoding;
  }

  negotiate(channelOptions: grpc.ChannelOptions): ClientNegotiation {
    this.#negotiation = new ClientNegotiation(this.#request, channelOptions);
    return this.#negotiation;
  }

  readonly serialize = (message: unknown): Buffer => {
    const { encoding } = this;
    try {
      this.#nextRequest = accept(message, encoding);
    } catch (error) {
      throw reportFailure(this.path, error);
    }
    return asBuffer(payloadOf(this.#nextRequest.draft.frame));
  };

  takeRequest(): Outgoing {
    const outgoing = this.#nextRequest;
    this.#nextRequest = undefined;
    if (!outgoing) throw new Error("grpc-js sent a message without serializing it");
    return outgoing;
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
