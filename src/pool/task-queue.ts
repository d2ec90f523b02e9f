import { EncodingError, Status } from "../core/contracts/errors.js";
import type { Task } from "./thread.js";

/**
 * Small tasks are batched up to this size, since posting a message costs the calling thread several times as much as
 * adding a task to it.
 */
export const BATCH_BYTES = 32 * 1024;

/** The tasks that wait for a worker, oldest first. */
export class TaskQueue {
  #tasks: Task[] = [];
  #bytes = 0;

  get length(): number {
    return this.#tasks.length;
  }

  get bytes(): number {
    return this.#bytes;
  }

  push(task: Task): void {
    this.#tasks.push(task);
    this.#bytes += task.bytes.length;
  }

  /** Puts tasks back at the front. */
  restore(tasks: readonly Task[]): void {
    this.#tasks = [...tasks, ...this.#tasks];
    for (const task of tasks) this.#bytes += task.bytes.length;
  }

  /** The oldest task that is still wanted. Cancelled ones before it are dropped. */
  peek(): Task | undefined {
    while (this.#tasks[0]?.cancellation.aborted) {
      this.#shift()?.reject(new EncodingError(Status.CANCELLED, "The message is no longer wanted"));
    }
    return this.#tasks[0];
  }

  /** Takes the next tasks that can be sent in one batch. */
  takeBatch(): Task[] {
    const batch: Task[] = [];
    let bytes = 0;
    for (let task = this.peek(); task; task = this.peek()) {
      bytes += task.bytes.length;
      if (batch.length > 0 && (bytes > BATCH_BYTES || travelsAlone(task))) break;
      this.#shift();
      batch.push(task);
      if (travelsAlone(task)) break;
    }
    return batch;
  }

  #shift(): Task | undefined {
    const task = this.#tasks.shift();
    this.#bytes -= task?.bytes.length ?? 0;
    return task;
  }
}

/**
 * A retry is sent alone so that a second crash fails no other task. A decompression is sent alone because its output
 * may have any size, and a worker holds all the outputs of a batch at once.
 */
function travelsAlone({ isRetry, operation }: Task): boolean {
  return isRetry || operation.kind === "decompress";
}
