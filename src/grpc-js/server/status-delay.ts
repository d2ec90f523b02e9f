import type { IncomingHttpHeaders } from "node:http2";
import { Flag } from "../../core/wire/frame.js";
import { Header } from "../../core/wire/headers.js";

/** Generous estimates of what a stock client needs: to get going, for each reply, and for each byte on the wire. */
const START_MILLIS = 50;
const MILLIS_PER_MESSAGE = 2;
const MILLIS_PER_BYTE = 1e-3;

const MAX_MILLIS = 1000;

/**
 * A stock grpc-js client drops the replies that it has not delivered when an error arrives, when its connection closes,
 * and when it writes to a call that has ended. It keeps up with a stock server, but falls behind replies that are
 * joined or compressed. So a status that could lead to such a loss is sent a little later.
 */
export class StatusDelay {
  #messages = 0;
  #caughtUpAt = 0;

  /** Gives nothing for other clients, which deliver every reply before a status. */
  static forClient(headers: IncomingHttpHeaders): StatusDelay | undefined {
    const isStock = headers[Header.ACCEPT_ENCODING] === "identity,deflate,gzip";
    return isStock && headers["user-agent"]?.includes("grpc-node-js") ? new StatusDelay() : undefined;
  }

  onWrite(frames: Uint8Array, count: number): void {
    this.#messages += count;
    if (count === 1 && frames[0] === Flag.PLAIN) return;
    const now = Date.now();
    const needed = count * MILLIS_PER_MESSAGE + frames.length * MILLIS_PER_BYTE;
    this.#caughtUpAt = Math.min(Math.max(this.#caughtUpAt, now + START_MILLIS) + needed, now + MAX_MILLIS);
  }

  /** How long such a status should wait now. It leaves half of the time until the deadline. */
  millisBefore(deadline: number): number {
    const now = Date.now();
    return this.#messages > 1 ? Math.min(this.#caughtUpAt - now, (deadline - now) / 2) : 0;
  }
}
