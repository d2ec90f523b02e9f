import type { EventEmitter } from "node:events";
import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import { Status } from "../../core/contracts/errors.js";
import type { ReceiveQueue } from "../receive-queue.js";

/** The server call whose cancellation cancels a client's call. */
export type Parent = EventEmitter & { readonly cancelled: boolean };

/** The longest delay that `setTimeout` takes. */
const MAX_TIMEOUT_MILLIS = 2 ** 31 - 1;

/**
 * How long an error waits for a reader that has paused. grpc-js reports it, and drops the unread replies, as soon as
 * flow control lets it through. That is at once behind a small backlog, and the less likely the larger the backlog is.
 */
function patienceMillis(backlogBytes: number): number {
  return backlogBytes <= 48 * 1024 ? 100 : backlogBytes <= 192 * 1024 ? 1000 : 3000;
}

/** How a call has ended. A reset, unlike trailers, is not held up by flow control. */
export type Ending = "ok" | "trailers" | "reset";

/** Watches a call that is over for grpc-js, but that lasts for the application until it has read the last reply. */
export class HeldStatus {
  readonly #inbox: ReceiveQueue;
  readonly #ending: Ending;
  readonly #parent: Parent | undefined;
  readonly #giveUp: (code: number, details: string) => void;
  readonly #deadlineTimer: NodeJS.Timeout | undefined;
  readonly #onParentCancelled = (): void => this.#giveUp(Status.CANCELLED, "Cancelled by parent call");
  #patienceTimer: NodeJS.Timeout | undefined;

  /** `giveUp` is called, never at once, when the unread replies are to be dropped. */
  constructor(
    inbox: ReceiveQueue,
    call: { readonly ending: Ending; readonly deadline: number; readonly parent: Parent | undefined },
    giveUp: (code: number, details: string) => void,
  ) {
    this.#inbox = inbox;
    this.#ending = call.ending;
    this.#parent = call.parent?.on("cancelled", this.#onParentCancelled);
    this.#giveUp = giveUp;
    const remaining = Math.max(call.deadline - Date.now(), 0);
    const expire = (): void => giveUp(Status.DEADLINE_EXCEEDED, "Deadline exceeded");
    if (remaining <= MAX_TIMEOUT_MILLIS) this.#deadlineTimer = setTimeout(expire, remaining);
    this.onProgress();
  }

  /** The reader has taken a reply, so an error waits anew. */
  onProgress(): void {
    if (this.#ending === "ok") return;
    clearTimeout(this.#patienceTimer);
    const { hasBeenRead, backlogBytes } = this.#inbox;
    const millis = hasBeenRead ? patienceMillis(this.#ending === "reset" ? 0 : backlogBytes) : 0;
    // The extra turn is for a reader whose own callback is overdue too, after the event loop was blocked.
    const timer = setTimeout(() => setImmediate(() => this.#check(timer)), millis);
    this.#patienceTimer = timer;
  }

  stop(): void {
    clearTimeout(this.#deadlineTimer);
    clearTimeout(this.#patienceTimer);
    this.#patienceTimer = undefined;
    this.#parent?.off("cancelled", this.#onParentCancelled);
  }

  #check(timer: NodeJS.Timeout): void {
    if (timer === this.#patienceTimer && this.#inbox.isStalled)
      this.#giveUp(Status.CANCELLED, "The reader has stopped");
  }
}
