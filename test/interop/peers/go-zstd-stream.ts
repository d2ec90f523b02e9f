import { buildGo } from "./build-go.js";
import { type Peer, peerFrom } from "./peer.js";

const PROGRAM = buildGo("go-zstd-stream");

export interface Writing {
  /** How to write each message of a call, in order. writer.go describes the styles. */
  readonly styles: readonly ("plain" | "flush" | "finish" | "restart" | "whole" | "padded")[];
  readonly checksum?: boolean;
  /** By default 1 MiB. */
  readonly windowBytes?: number;
}

/**
 * Go's HTTP/2 with klauspost's zstd, speaking only `zstd-stream`, and only notes that hold a text. Its server echoes
 * each request, and its client waits for a reply before it sends the next request.
 */
export function goZstdStream(writing: Writing): Peer {
  return peerFrom([PROGRAM], { writing: { windowBytes: 1 << 20, ...writing } });
}
