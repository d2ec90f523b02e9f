import { fileURLToPath } from "node:url";
import { type Peer, peerFrom, requirePackages } from "./peer.js";

const SOURCE = fileURLToPath(new URL("go-zstd-stream", import.meta.url));
const PROGRAM = fileURLToPath(new URL("../../../.cache/go-zstd-stream-peer", import.meta.url));
const FILES = ["main", "reader", "writer", "server", "client"].map((name) => `${SOURCE}/${name}.go`);

requirePackages(
  "golang-go golang-golang-x-net-dev golang-github-klauspost-compress-dev",
  ["go", "build", "-o", PROGRAM, ...FILES],
  { GO111MODULE: "off", GOPATH: "/usr/share/gocode", CGO_ENABLED: "0" },
);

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
