import type * as grpc from "@grpc/grpc-js";
import { asBuffer, copyOf } from "../../../common/bytes.js";
import { type Codec, ownSerializers, SerializerError } from "../../core/contracts/codec.js";
import type { ReceiveConfig } from "../../core/receive/config.js";
import { type Received, unmarshal } from "../../core/receive/unmarshal.js";
import type { SendConfig } from "../../core/send/config.js";
import { marshal, marshalForStream, marshalledFrom, unwrap } from "../../core/send/marshal.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { payloadOf } from "../../core/wire/frame.js";
import { reportFailure } from "../failure.js";
import type { Call } from "../internals/client.js";
import type { PacedWriter } from "../paced-writes.js";
import { type CallArguments, ClientCall, type Invocation, openCall } from "./call.js";
import type { ClientSettings } from "./settings.js";
import { type CallRequest, ClientCallState } from "./state.js";

type Method = grpc.CallProperties<unknown, unknown>["methodDefinition"];

/** What all calls of one client have in common. */
export interface ClientSetup {
  readonly settings: ClientSettings;
  /** The client's options for grpc-js, if they are known. */
  readonly options?: grpc.ClientOptions;
  /** With this member, a call on a channel that we cannot work with goes on without us. Otherwise it throws. */
  onUnusableChannel?(channel: grpc.ChannelInterface, error: unknown): void;
}

const INVOCATION = Symbol("grpc-encoding");

interface Linked {
  [INVOCATION]: MethodInvocation;
}

/** What the request serializer has just seen. */
interface Request {
  readonly mayCompress: boolean;
  /** The message, unless an interceptor's serializer has the last word. */
  readonly marshalled?: Marshalled;
  readonly bytes?: Uint8Array;
}

/** A response whose `bytes` are on their way to the deserializer. */
interface Response {
  readonly bytes: Buffer;
  read(bytes: Buffer): unknown;
}

/**
 * One use of a method of a grpc-js client. Interceptors may call, wrap or replace the serializers in `method`. They
 * then deal in protobuf's binary form as they do on grpc-js, or in the bytes of a codec that has no such form.
 */
export class MethodInvocation implements Invocation {
  /** One pair of accessors for all calls: V8 would keep a pair of closures, and their call, until a full collection. */
  static readonly #WATCHED_SERIALIZER: PropertyDescriptor & ThisType<Linked> = {
    enumerable: true,
    configurable: true,
    get() {
      return this[INVOCATION].#requestSerializer;
    },
    set(replacement) {
      this[INVOCATION].#requestSerializer = this[INVOCATION].#serializerAround(replacement);
    },
  };

  readonly method: Method;
  readonly responseStream: boolean;
  readonly request: CallRequest;
  readonly #setup: ClientSetup;
  readonly #marshal: typeof marshalForStream;
  /** The latest call. An interceptor that retries opens several. */
  #call: ClientCall | undefined;
  #requestSerializer: Method["requestSerialize"];
  #nextRequest: Request | undefined;
  #nextResponse: Response | undefined;

  constructor(method: Method, request: CallRequest, setup: ClientSetup) {
    this.responseStream = method.responseStream;
    this.request = request;
    this.#setup = setup;
    // An interceptor may call the serializer, and expects the binary form from it.
    const isIntercepted =
      !setup.options || hasInterceptors(setup.options) || hasInterceptors(request.options as grpc.CallOptions);
    this.#marshal = method.requestStream && !isIntercepted ? marshalForStream : marshal;
    this.#requestSerializer = this.#serialize;
    this.method = this.#watchedCopyOf(method);
  }

  /** If an interceptor has not let the call reach its channel yet, the client's options stand in for the channel's. */
  get sendConfig(): SendConfig {
    return (this.#call?.state ?? new ClientCallState(this.request, this.#setup.options ?? {})).sendConfig;
  }

  get writer(): PacedWriter | undefined {
    return this.#call?.writer;
  }

  open(args: CallArguments): Call {
    const call = openCall(this, args, this.#setup.onUnusableChannel);
    if (call instanceof ClientCall) this.#call = call;
    return call;
  }

  takeRequest(bytes: Uint8Array, { codec, type }: SendConfig): Marshalled {
    const request = this.#nextRequest;
    this.#nextRequest = undefined;
    if (request?.marshalled && request.bytes === bytes) return request.marshalled;
    // A serializer that wraps ours without our knowledge returns bytes of the kind that it was given.
    const madeBy = request?.marshalled?.codec ?? interceptorsCodec(codec);
    return { ...marshalledFrom(bytes, madeBy, type), mayCompress: request?.mayCompress ?? true };
  }

  giveResponse(received: Received, config: ReceiveConfig): Buffer {
    const isReplaced = this.method.responseDeserialize !== this.#deserialize;
    this.#nextResponse = isReplaced ? deferredResponse(received, config) : unmarshalledResponse(received, config);
    return this.#nextResponse.bytes;
  }

  /** A copy of `method` with our serializers. A spread with a rest or a computed key is several times slower. */
  #watchedCopyOf(method: Method): Method {
    const copy: Record<string | symbol, unknown> = {};
    for (const key in method) if (key !== "requestSerialize") copy[key] = method[key as keyof Method];
    copy.responseDeserialize = this.#deserialize;
    copy[INVOCATION] = this;
    return Object.defineProperty(copy, "requestSerialize", MethodInvocation.#WATCHED_SERIALIZER) as unknown as Method;
  }

  readonly #serialize = (value: unknown): Buffer => {
    const config = this.sendConfig;
    const isReplaced = this.method.requestSerialize !== this.#serialize;
    let marshalled: Marshalled;
    try {
      marshalled = isReplaced ? marshal(value, config, interceptorsCodec(config.codec)) : this.#marshal(value, config);
    } catch (error) {
      throw this.#asGrpcJsExpects(error);
    }
    const { mayCompress, frame } = marshalled;
    // Another serializer may change the bytes in place, and a prepared message shares its frame with other calls.
    const bytes = asBuffer(isReplaced ? copyOf(payloadOf(frame)) : payloadOf(frame));
    this.#nextRequest = isReplaced ? { mayCompress } : { mayCompress, marshalled, bytes };
    return bytes;
  };

  /** An interceptor's serializer knows nothing of `PreparedMsg` and `uncompressed`, so it gets the plain message. */
  #serializerAround(replacement: Method["requestSerialize"]): (value: unknown) => Buffer {
    return (value) => {
      const { message, mayCompress } = unwrap(value, this.request.types.request);
      const bytes = replacement(message);
      this.#nextRequest = { mayCompress };
      return bytes;
    };
  }

  readonly #deserialize = (bytes: Buffer): unknown => {
    const response = this.#nextResponse;
    this.#nextResponse = undefined;
    if (!response) return this.request.types.response.fromBinary(bytes);
    try {
      return response.read(bytes);
    } catch (error) {
      throw this.#asGrpcJsExpects(error);
    }
  };

  /** grpc-js makes the status from what a serializer throws, so it is given the very exception. */
  #asGrpcJsExpects(thrown: unknown): unknown {
    const error = reportFailure(this.request.types.path, thrown);
    return error instanceof SerializerError ? error.cause : error;
  }
}

function hasInterceptors({ interceptors, interceptor_providers: providers }: grpc.CallOptions): boolean {
  return Boolean(interceptors?.length || providers?.length);
}

function interceptorsCodec(codec: Codec): Codec {
  return codec.binaryForm ? ownSerializers : codec;
}

/** Unmarshals now, so that a codec's error can choose the status. */
function unmarshalledResponse(received: Received, config: ReceiveConfig): Response {
  const bytes = asBuffer(received.bytes);
  const readOther = (other: Buffer): unknown => unmarshal({ ...received, bytes: other, binary: undefined }, config);
  try {
    const message = unmarshal(received, config);
    return { bytes, read: (given) => (given === bytes ? message : readOther(given)) };
  } catch (error) {
    if (!(error instanceof SerializerError)) throw error;
    return { bytes, read: (given) => (given === bytes ? rethrow(error) : readOther(given)) };
  }
}

/** Leaves unmarshalling to an interceptor's deserializer, which may pass other bytes on to ours. */
function deferredResponse(received: Received, config: ReceiveConfig): Response {
  const { binaryForm } = config.codec;
  const bytes = asBuffer(received.binary ?? binaryForm?.decode(received.bytes, config.type) ?? received.bytes);
  return {
    bytes,
    read: (given) => unmarshal({ ...received, ...(binaryForm ? { binary: given } : { bytes: given }) }, config),
  };
}

function rethrow(error: unknown): never {
  throw error;
}

/** Lets `invocationOf` find its way from the object that a client's method returns. */
export function linkInvocation(call: object, invocation: MethodInvocation): void {
  (call as Partial<Linked>)[INVOCATION] = invocation;
}

export function invocationOf(call: object): MethodInvocation | undefined {
  return (call as Partial<Linked>)[INVOCATION];
}
