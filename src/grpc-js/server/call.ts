import type { ServerHttp2Stream } from "node:http2";
import * as grpc from "@grpc/grpc-js";
import type { CompressorChoice } from "../../core/contracts/call-options.js";
import { EncodingError, Status } from "../../core/contracts/errors.js";
import type { MaybePromise } from "../../core/runtime/maybe-promise.js";
import type { SendConfig } from "../../core/send/config.js";
import { marshal } from "../../core/send/marshal.js";
import type { Marshalled } from "../../core/send/marshalled.js";
import { FrameReader } from "../../core/wire/frame.js";
import { reportFailure } from "../failure.js";
import { hideEncodingHeaders } from "../hidden-headers.js";
import { type MessageCounter, takeOverStream } from "../internals.js";
import { type Decoder, decoderFor, type FrameConsumer, type Incoming, ReceiveQueue } from "../receive-queue.js";
import { type FrameSink, SendQueue } from "../send-queue.js";
import type { MethodTypes } from "../service-definition.js";
import { ForwardingCall } from "./forwarding-call.js";
import type { ServerSettings } from "./settings.js";
import type { ServerCallState } from "./state.js";

type Listener = Parameters<grpc.ServerInterceptingCallInterface["start"]>[0];
type PartialStatus = Parameters<grpc.ServerInterceptingCallInterface["sendStatus"]>[0];

export interface ServerMethod {
  readonly types: MethodTypes;
  readonly responseStream: boolean;
}

/**
 * Joins the pipeline to one call of a server. It reads and writes the HTTP/2 stream itself, and leaves metadata,
 * statuses, deadlines and cancellation to the call of grpc-js below it.
 */
export class ServerCall
  extends ForwardingCall
  implements grpc.ServerInterceptingCallInterface, FrameSink, FrameConsumer
{
  readonly state: ServerCallState;
  readonly #settings: ServerSettings;
  readonly #method: ServerMethod;
  readonly #stream: ServerHttp2Stream;
  readonly #counter: MessageCounter | undefined;
  readonly #outbox: SendQueue;
  readonly #inbox = new ReceiveQueue(this);
  /** Aborted once no more requests will be delivered. A handler's own status does not do that. */
  readonly #input = { aborted: false };
  #listener: Listener | undefined;
  #decoder: Decoder | undefined;
  #reading = false;
  /** This may be before they are written, which waits for the first frame. */
  #headersDecided = false;
  #hasStatus = false;
  #endedByReset = false;

  constructor(
    next: grpc.ServerInterceptingCallInterface,
    method: ServerMethod,
    state: ServerCallState,
    settings: ServerSettings,
  ) {
    super(next);
    ({ stream: this.#stream, counter: this.#counter } = takeOverStream(next));
    this.state = state;
    this.#settings = settings;
    this.#method = method;
    this.#outbox = new SendQueue(this, settings.windowBytes, settings.maxSendBytes);
  }

  /** How replies are encoded, as things stand. */
  get encoding(): SendConfig {
    return this.state.sendConfig(this.#method.types);
  }

  setCompressor(choice: CompressorChoice): void {
    if (this.#headersDecided) {
      throw new EncodingError(Status.INTERNAL, "The response's headers have gone out; set the compressor before them");
    }
    this.state.setCompressor(choice);
  }

  start(listener: Listener): void {
    this.#listener = listener;
    this.next.start({
      onReceiveMetadata: (metadata) => this.#admit(metadata),
      onReceiveMessage() {},
      onReceiveHalfClose() {},
      onCancel: () => {
        // Node also ends a stream that is cancelled, and handlers count on grpc-js passing that on. Doing so only now
        // lets them see `cancelled` by the time that they see the end.
        const passesEndOn = this.#endedByReset && this.#inbox.isStarved;
        this.#abandon();
        this.state.release();
        if (passesEndOn) listener.onReceiveHalfClose();
        listener.onCancel();
      },
    });
  }

  startRead(): void {
    if (!this.#reading && !this.#input.aborted) this.#readStream();
    this.#inbox.read();
  }

  sendMetadata(metadata: grpc.Metadata): void {
    this.#headersDecided = true;
    this.next.sendMetadata(metadata);
  }

  sendMessage(message: unknown, callback: () => void): void {
    if (this.#hasStatus) return;
    const { encoding } = this;
    let marshalled: Marshalled;
    try {
      marshalled = marshal(message, encoding);
    } catch (error) {
      this.#outbox.pushFailure(error);
      return;
    }
    this.#headersDecided = true;
    if (this.#method.responseStream) this.#outbox.push(marshalled, encoding, callback);
    else {
      // This callback sends OK, which interceptors should not see for a reply that may still fail.
      this.#outbox.push(marshalled, encoding, undefined);
      this.#outbox.whenFlushed(callback);
    }
  }

  sendStatus(status: PartialStatus): void {
    if (this.#hasStatus) return;
    this.#hasStatus = true;
    this.#headersDecided = true;
    const metadata = status.metadata?.clone();
    if (metadata) hideEncodingHeaders(metadata);
    this.#outbox.whenFlushed(() => this.next.sendStatus(metadata ? { ...status, metadata } : status));
  }

  write(frames: Uint8Array, count: number, done: () => void): void {
    // grpc-js ends the stream by itself at the deadline, and a client may have closed it with requests unread.
    if (this.#stream.writableEnded || this.#stream.closed) {
      this.#abandon();
      return;
    }
    if (!this.#stream.headersSent) this.next.sendMetadata(new grpc.Metadata());
    for (let i = 0; i < count; i++) this.#counter?.addMessageSent();
    this.#stream.write(frames, (error) => (error ? this.onSendFailure(error) : done()));
  }

  onSendFailure(error: unknown): void {
    this.#abandon();
    this.next.sendStatus(this.#statusFor(error));
  }

  decode(frame: Uint8Array): MaybePromise<Incoming> {
    if (!this.#decoder) throw new EncodingError(Status.INTERNAL, "A message was read before the request's headers");
    this.state.learnDictionary(frame);
    return this.#decoder(frame);
  }

  onMessage(message: unknown): void {
    this.#listener?.onReceiveMessage(message);
  }

  /** On the next tick, when the handler has had the messages that its stream buffered before this one. */
  onReceiveFailure(error: unknown): void {
    const status = this.#statusFor(error);
    this.#stopReading();
    process.nextTick(() => this.sendStatus(status));
  }

  onRoom(): void {
    this.#stream.resume();
  }

  #admit(metadata: grpc.Metadata): void {
    hideEncodingHeaders(metadata);
    try {
      const decoding = this.state.admit(this.#method.types, metadata);
      this.#decoder = decoderFor(decoding, this.#input);
    } catch (error) {
      this.sendStatus(this.#statusFor(error));
      return;
    }
    this.#listener?.onReceiveMetadata(metadata);
  }

  #readStream(): void {
    this.#reading = true;
    const reader = new FrameReader(this.#settings.maxReceiveBytes, (frame) => {
      this.#counter?.addMessageReceived();
      this.#inbox.add(frame);
    });
    let broken = false;
    const advance = (step: () => void): void => {
      if (broken || this.#input.aborted) return;
      try {
        step();
      } catch (error) {
        broken = true;
        this.#inbox.add(() => this.onReceiveFailure(error));
      }
      if (broken || this.#inbox.isFull) this.#stream.pause();
      this.#inbox.deliver();
    };
    this.#stream.on("data", (chunk: Buffer) => advance(() => reader.push(chunk)));
    this.#stream.on("end", () =>
      advance(() => {
        this.#endedByReset = this.#stream.closed;
        if (this.#endedByReset) return;
        reader.end();
        this.#inbox.add(() => this.#listener?.onReceiveHalfClose());
      }),
    );
    this.#stream.resume();
  }

  #abandon(): void {
    this.#hasStatus = true;
    this.#stopReading();
    this.#outbox.close();
  }

  /** What the client still sends is discarded, since it may not read our last replies until it has written. */
  #stopReading(): void {
    this.#input.aborted = true;
    this.#inbox.close();
    this.#stream.resume();
  }

  /** The peer is told the details alone: a cause may quote a message. */
  #statusFor(thrown: unknown): PartialStatus {
    const { code, details } = reportFailure(this.#method.types.path, thrown);
    // A round trip through UTF-8 replaces lone surrogates, on which grpc-js would throw.
    return { code, details: Buffer.from(details).toString() };
  }
}
