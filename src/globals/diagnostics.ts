import { channel } from "node:diagnostics_channel";
import type { EncodingError } from "../core/contracts/errors.js";
import type { EncodingMessageEvent } from "../core/runtime/runtime.js";

/** What is published on `grpc-encoding:failure` when encoding fails a call, or when a worker fails. */
export interface EncodingFailureEvent {
  /** The call's method. Absent for a failure of the pool. */
  readonly method: string | undefined;
  /** The error includes its cause, which is never sent to a peer. */
  readonly error: EncodingError;
}

/** What is published on `grpc-encoding:pool` whenever a pool starts a worker, hands out work or gets it back. */
export interface EncoderPoolEvent {
  /** The `EncoderPool` that the event is about. */
  readonly pool: object;
  readonly workers: number;
  /** Tasks that wait for a worker, and their size. */
  readonly queuedTasks: number;
  readonly queuedBytes: number;
  /** Tasks that workers have been given. */
  readonly runningTasks: number;
}

/** What is published on `grpc-encoding:negotiation` when `requestCompressors` leads a channel to another encoding. */
export interface EncodingNegotiationEvent {
  /** The channel's target, such as `dns:quakes.example.com:443`. */
  readonly target: string;
  /** The compressor's name before the change, or `identity` for none. */
  readonly previous: string;
  /** The compressor's name after the change, or `identity` for none. */
  readonly encoding: string;
}

interface Channel<Event> {
  readonly hasSubscribers: boolean;
  publish(event: Event): void;
}

export const messages: Channel<EncodingMessageEvent> = channel("grpc-encoding:message");
export const failures: Channel<EncodingFailureEvent> = channel("grpc-encoding:failure");
export const pools: Channel<EncoderPoolEvent> = channel("grpc-encoding:pool");
export const negotiations: Channel<EncodingNegotiationEvent> = channel("grpc-encoding:negotiation");
