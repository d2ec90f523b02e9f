import type * as grpc from "@grpc/grpc-js";
import { DEFAULT_RECEIVE_LIMIT, MAX_PAYLOAD_BYTES } from "../core/wire/frame.js";

export function receiveLimit(options: grpc.ChannelOptions): number {
  return Math.floor(limit(options["grpc.max_receive_message_length"] ?? DEFAULT_RECEIVE_LIMIT));
}

export function sendLimit(options: grpc.ChannelOptions): number {
  return limit(options["grpc.max_send_message_length"] ?? -1);
}

/** How much of one call's requests grpc-js acknowledges without having sent them. */
export function retryBufferLimit(options: grpc.ChannelOptions): number {
  return options["grpc.per_rpc_retry_buffer_size"] ?? 1024 * 1024;
}

/** grpc-js checks nothing here, so a fraction or a numeric string works there and has to work with us. */
function limit(value: number): number {
  return value >= 0 ? Math.min(value, MAX_PAYLOAD_BYTES) : MAX_PAYLOAD_BYTES;
}
