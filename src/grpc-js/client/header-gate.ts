import type * as grpc from "@grpc/grpc-js";
import { namesNoEncoding } from "../../core/negotiation/server-support.js";

/** How far the application has got. A call "awaits its reply" if it has sent everything and expects a single one. */
export type Progress = "has sent nothing" | "has sent" | "awaits its reply";

/** The headers that come from a server's stack or a proxy, and say nothing to an application. */
const OF_THE_TRANSPORT = /^(content-type|content-length|date|server|trailer|grpc-.*)$/;

/**
 * Shows the application the headers of the attempt that counts. A server may send headers and then refuse the request's
 * encoding, as connect-node does, and the attempt that follows has headers of its own.
 */
export class HeaderGate {
  readonly #pass: (headers: grpc.Metadata) => void;
  #held: grpc.Metadata | undefined;
  #hasPassed = false;

  constructor(pass: (headers: grpc.Metadata) => void) {
    this.#pass = pass;
  }

  /**
   * An application may wait for the headers before it lets the server go on. So headers that a refusal may follow are
   * held only if they say nothing, and the server is sure to send more unprompted.
   */
  take(headers: grpc.Metadata, mayBeRefused: boolean, progress: Progress): void {
    // These come from connect-node just before its refusal, or from grpclib, which fails on a compressed request.
    const isFinal = progress === "awaits its reply" || (progress === "has sent" && namesNoEncoding(headers));
    this.#held = headers;
    if (!(mayBeRefused && isFinal && isBare(headers))) this.open();
  }

  /** The attempt counts. If a refused attempt's headers have passed, these follow only if they add something. */
  open(): void {
    const headers = this.#held;
    this.#held = undefined;
    if (!headers || (this.#hasPassed && isBare(headers))) return;
    this.#hasPassed = true;
    this.#pass(headers);
  }

  /** The attempt was refused. */
  drop(): void {
    this.#held = undefined;
  }
}

function isBare(headers: grpc.Metadata): boolean {
  return Object.keys(headers.getMap()).every((name) => OF_THE_TRANSPORT.test(name));
}
