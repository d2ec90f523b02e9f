import { scheduler } from "node:timers/promises";

/**
 * Shares out the work of decoding kept payloads again, which a message of a few bytes can set off. One turn of the event
 * loop does about as much as the costliest frame takes. Further replays wait, and their connections take turns, so a
 * peer that causes many delays its own streams.
 */
export class ReplayQueue {
  /** The cost of the replays since the queue last gave up a turn. */
  #spent = 0;
  /** The connection whose turn is next comes first. */
  readonly #waiting = new Map<object, Set<() => void>>();

  /** Whether a replay has to wait. */
  get isFull(): boolean {
    return this.#spent >= 1;
  }

  /** Counts a replay, by the `cost` of its frame. */
  spend(cost: number): void {
    const wasFull = this.isFull;
    this.#spent += cost;
    // Fake timers replace `setImmediate`, but not this.
    if (this.isFull && !wasFull) void scheduler.yield().then(() => this.#runNextTurn());
  }

  /** Runs `job`, which must not throw, in a later turn. Call it only while the queue is full. */
  add(connection: object, job: () => void): void {
    this.#waiting.set(connection, (this.#waiting.get(connection) ?? new Set()).add(job));
  }

  remove(connection: object, job: () => void): void {
    this.#waiting.get(connection)?.delete(job);
  }

  #runNextTurn(): void {
    this.#spent = 0;
    for (const [connection, jobs] of this.#waiting) {
      for (const job of jobs) {
        jobs.delete(job);
        job();
        if (this.isFull) break;
      }
      this.#waiting.delete(connection);
      if (jobs.size > 0) this.#waiting.set(connection, jobs);
      if (this.isFull) return;
    }
  }
}
