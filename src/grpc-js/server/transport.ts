import type { OutgoingHttpHeaders, ServerHttp2Stream } from "node:http2";
import { FrameReader, payloadSize } from "../../core/wire/frame.js";
import { afterTurn } from "../callbacks.js";
import { overSendLimit } from "../failure.js";
import type { MessageCounter } from "../internals/server.js";
import type { FrameSink } from "../send-queue.js";
import type { ReceiveQueue } from "./receive-queue.js";
import type { ServerSettings } from "./settings.js";

export interface TransportListener {
  readonly requestStream: boolean;
  /** A frame has arrived. Throwing fails the call, after the messages before that frame. */
  onFrame(frame: Uint8Array): void;
  onHalfClose(): void;
  onReceiveFailure(error: unknown): void;
  /** Frames are about to be written. */
  onWrite(): void;
  /** Frames cannot be written, since the stream is over. */
  onClosed(): void;
}

/**
 * Reads and writes the frames of one HTTP/2 stream, where grpc-js would take a tick or more for each message. A frame is
 * the Length-Prefixed-Message of https://github.com/grpc/grpc/blob/master/doc/PROTOCOL-HTTP2.md
 */
export class ServerTransport implements FrameSink {
  readonly #stream: ServerHttp2Stream;
  readonly #counter: MessageCounter | undefined;
  readonly #maxSendBytes: number;
  readonly #inbox: ReceiveQueue;
  readonly #listener: TransportListener;
  readonly #reader: FrameReader;
  #hasStopped = false;
  #endedByReset = false;

  constructor(
    { stream, counter }: { readonly stream: ServerHttp2Stream; readonly counter: MessageCounter | undefined },
    { maxReceiveBytes, maxSendBytes }: ServerSettings,
    inbox: ReceiveQueue,
    listener: TransportListener,
  ) {
    this.#stream = stream;
    this.#counter = counter;
    this.#maxSendBytes = maxSendBytes;
    this.#inbox = inbox;
    this.#listener = listener;
    this.#reader = new FrameReader(maxReceiveBytes, (frame) => {
      counter?.addMessageReceived();
      listener.onFrame(frame);
      inbox.add(frame);
    });
    // The stream is paused until `resume`, but one without data can end before that.
    stream.on("data", this.#onData).on("end", this.#onStreamEnd);
  }

  readonly #onData = (chunk: Buffer): void => this.#advance(() => this.#reader.push(chunk));

  /** A client that cancels an upload may end it first, and the turn lets a reset that has arrived be seen. */
  readonly #onStreamEnd = (): void =>
    this.#listener.requestStream && !this.#stream.closed ? afterTurn(() => this.#onEnd()) : this.#onEnd();

  /** Whether the requests stopped because the stream was reset, which Node also reports as an end. */
  get endedByReset(): boolean {
    return this.#endedByReset;
  }

  get session(): object | undefined {
    return this.#stream.session;
  }

  get headersSent(): boolean {
    return this.#stream.headersSent;
  }

  resume(): void {
    this.#stream.resume();
  }

  /** What the client still sends is discarded, since it may not read our last replies until it has written. */
  stopReading(): void {
    this.#hasStopped = true;
    this.#inbox.close();
    this.#stream.resume();
  }

  /** Leaves the stream with no reference to the call, which has ended. */
  detach(): void {
    this.#stream.off("data", this.#onData).off("end", this.#onStreamEnd);
  }

  isWithinLimit(frame: Uint8Array): boolean {
    return payloadSize(frame) <= this.#maxSendBytes;
  }

  checkSize(frame: Uint8Array): void {
    if (this.isWithinLimit(frame)) return;
    throw overSendLimit(`Sent message larger than max (${frame.length} vs. ${this.#maxSendBytes})`);
  }

  write(frames: Uint8Array, count: number, done: () => void): void {
    // grpc-js ends the stream by itself at the deadline, and a client may have closed it with requests unread.
    if (this.#stream.writableEnded || this.#stream.closed) {
      this.#listener.onClosed();
      return;
    }
    this.#listener.onWrite();
    for (let i = 0; i < count; i++) this.#counter?.addMessageSent();
    this.#stream.write(frames, (error) => (error ? this.#listener.onClosed() : done()));
  }

  /** grpc-js sends trailers from an event, where Node's refusal of them would end the process. */
  replaceUnsendableTrailers(replacement: OutgoingHttpHeaders): void {
    const stream = this.#stream;
    const { sendTrailers } = stream;
    const guarded: typeof sendTrailers = (trailers) => {
      try {
        sendTrailers.call(stream, trailers);
      } catch {
        if (!stream.closed && !stream.destroyed) sendTrailers.call(stream, replacement);
      }
    };
    stream.sendTrailers = guarded;
  }

  #onEnd(): void {
    this.#endedByReset = this.#stream.closed;
    if (this.#endedByReset) return;
    this.#advance(() => {
      this.#reader.end();
      this.#inbox.add(() => this.#listener.onHalfClose());
    });
  }

  #advance(step: () => void): void {
    if (this.#hasStopped) return;
    try {
      step();
    } catch (error) {
      this.#hasStopped = true;
      this.#inbox.add(() => this.#listener.onReceiveFailure(error));
    }
    if (this.#hasStopped || this.#inbox.isFull) this.#stream.pause();
    this.#inbox.deliver();
  }
}
