import type { EventEmitter } from "node:events";
import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import { Status } from "../../core/contracts/errors.js";
import type { ReceiveQueue } from "../receive-queue.js";

/** The server call whose cancellation cancels a client's call. */
export type Parent = EventEmitter & { readonly cancelled: boolean };

/** The longest delay that `setTimeout` takes. */
const MAX_TIMEOUT_MILLIS = 2 ** 31 - 1;

/**
 * grpc-js reports an error, and drops the unread replies, as soon as flow control lets the error through. That is
 * certain behind a backlog of the first size here, and out of the question behind more than the second. So an error
 * waits briefly for a reader that has paused in the first case, longer in between, and otherwise until it reads on.
 */
const PATIENCE = [
  { backlogBytes: 48 * 1024, millis: 100 },
  { backlogBytes: 192 * 1024, millis: 1000 },
];

/** Watches a call that is over for grpc-js, but that lasts for the application until it has read the last reply. */
export class HeldStatus {
  readonly #inbox: ReceiveQueue;
  readonly #isError: boolean;
  readonly #parent: Parent | undefined;
  readonly #giveUp: (code: number, details: string) => void;
  readonly #deadlineTimer: NodeJS.Timeout | undefined;
  readonly #onParentCancelled = (): void => this.#giveUp(Status.CANCELLED, "Cancelled by parent call");
  #patienceTimer: NodeJS.Timeout | undefined;

  /** `giveUp` is called, never at once, when the unread replies are to be dropped. */
  constructor(
    inbox: ReceiveQueue,
    call: { readonly isError: boolean; readonly deadline: number; readonly parent: Parent | undefined },
    giveUp: (code: number, details: string) => void,
  ) {
    this.#inbox = inbox;
    this.#isError = call.isError;
    this.#parent = call.parent?.on("cancelled", this.#onParentCancelled);
    this.#giveUp = giveUp;
    const remaining = Math.max(call.deadline - Date.now(), 0);
    const expire = (): void => giveUp(Status.DEADLINE_EXCEEDED, "Deadline exceeded");
    if (remaining <= MAX_TIMEOUT_MILLIS) this.#deadlineTimer = setTimeout(expire, remaining);
    this.onProgress();
  }

  /** The reader has taken a reply, so an error waits anew. */
  onProgress(): void {
    if (!this.#isError) return;
    clearTimeout(this.#patienceTimer);
    const { hasBeenRead, backlogBytes } = this.#inbox;
    const millis = hasBeenRead ? PATIENCE.find((tier) => backlogBytes <= tier.backlogBytes)?.millis : 0;
    // The extra turn is for a reader whose own callback is overdue too, after the event loop was blocked.
    const timer = millis === undefined ? undefined : setTimeout(() => setImmediate(() => this.#check(timer)), millis);
    this.#patienceTimer = timer;
  }

  stop(): void {
    clearTimeout(this.#deadlineTimer);
    clearTimeout(this.#patienceTimer);
    this.#patienceTimer = undefined;
    this.#parent?.off("cancelled", this.#onParentCancelled);
  }

  #check(timer: NodeJS.Timeout | undefined): void {
    if (timer === this.#patienceTimer && this.#inbox.isStalled)
      this.#giveUp(Status.CANCELLED, "The reader has stopped");
  }
}
