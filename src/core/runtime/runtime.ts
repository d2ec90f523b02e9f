import type { Workers } from "./workers.js";

/** What is published on the diagnostics channel `grpc-encoding:message`, once for each message. */
export interface EncodingMessageEvent {
  /** A `PreparedMsg` is reported when it is prepared, and again each time it is sent. */
  readonly operation: "prepare" | "send" | "receive";
  /** The method's path, such as `/usgs.Quakes/Get`. Absent for a type that belongs to no method. */
  readonly method: string | undefined;
  readonly direction: "request" | "response" | undefined;
  readonly codec: string;
  /** The compressor's name, or `identity` if this message is not compressed. */
  readonly encoding: string;
  readonly dictionaryId: number | undefined;
  /** The size of the codec's bytes. */
  readonly uncompressedBytes: number;
  /** The size of the payload on the wire, without the 5-byte header. */
  readonly wireBytes: number;
  /** Milliseconds spent marshalling or unmarshalling, with any wait for a worker. */
  readonly codecMillis: number;
  /** Milliseconds spent compressing or decompressing, with any wait for a worker. */
  readonly compressorMillis: number;
}

/** The services that the pipeline needs from its platform: worker threads and diagnostics. */
export interface Runtime {
  readonly workers: Workers;
  readonly messages: { readonly hasSubscribers: boolean; publish(event: EncodingMessageEvent): void };
}

/** Does everything on the calling thread, and reports to nobody. */
export const INLINE_RUNTIME: Runtime = {
  workers: { run: () => undefined },
  messages: { hasSubscribers: false, publish() {} },
};

/** The time in milliseconds, or 0 when nobody listens, since reading the clock is not free. */
export function clock({ messages }: Runtime): number {
  return messages.hasSubscribers ? performance.now() : 0;
}

/** The milliseconds since a reading of `clock`, or 0 if nobody listened at the time. */
export function since(start: number): number {
  return start === 0 ? 0 : performance.now() - start;
}
