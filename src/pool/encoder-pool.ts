import { availableParallelism } from "node:os";
import { quote } from "../../common/error-text.js";
import { EncodingError, Status } from "../core/contracts/errors.js";
import { wholeNumber } from "../core/contracts/option-checks.js";
import type { WorkerRecipe } from "../core/contracts/worker-recipe.js";
import type { Cancellation, Operation } from "../core/runtime/workers.js";
import { failures, pools } from "../globals/diagnostics.js";
import type { Outcome } from "./protocol.js";
import { BATCH_BYTES, TaskQueue } from "./task-queue.js";
import { type Task, Thread, type ThreadListener } from "./thread.js";

/** What `new EncoderPool` takes. */
export interface EncoderPoolOptions {
  /** The most worker threads to run. Default: one per core, at most 4. With 0, everything runs inline. */
  readonly size?: number;
  /**
   * The most bytes that may wait for a worker. When the queue is full, the calling thread does the work. Default: 64
   * MiB.
   */
  readonly maxQueuedBytes?: number;
  /** The path or URL of the worker's script, for programs that bundle `grpc-encoding/worker` into a file. */
  readonly workerUrl?: string | URL;
}

/**
 * A worker holds the batch that it is working on and the next one, so it never idles. All other tasks stay in the
 * queue, where they can still be cancelled.
 */
const BATCHES_PER_THREAD = 2;

/** After a worker fails to start, the pool waits before it tries again. The pause doubles until a worker starts. */
const FIRST_RESTART_MILLIS = 250;
const LONGEST_RESTART_MILLIS = 60_000;

/**
 * Worker threads that compress, decompress and convert messages. The threads start when they are needed, and keep the
 * process alive only while they have work. Until the first has started, the calling thread does the work. If workers
 * cannot start or cannot load a plug-in, the pool warns once and leaves that work to the calling thread. If a worker
 * dies, its tasks are tried once more.
 *
 * @example
 * import { EncoderPool } from "grpc-encoding";
 * import { createServer } from "grpc-encoding/grpc-js";
 *
 * const pool = new EncoderPool({ size: 2 });
 * const server = createServer({ pool, responseCompressors: ["gzip"] });
 *
 * process.once("SIGTERM", () => server.tryShutdown(() => pool.close()));
 */
export class EncoderPool {
  readonly #size: number;
  readonly #maxQueuedBytes: number;
  readonly #workerUrl: string | URL | undefined;
  readonly #queue = new TaskQueue();
  readonly #threads = new Set<Thread>();
  readonly #unloadable = new WeakSet<WorkerRecipe>();
  readonly #warned = new Set<string>();
  readonly #listener: ThreadListener = {
    onStart: () => (this.#restartMillis = FIRST_RESTART_MILLIS),
    onOutcome: (task, outcome) => this.#settle(task, outcome),
    onRoom: () => this.#dispatch(),
    onExit: (thread, unfinished, cause) => this.#recover(thread, unfinished, cause),
  };
  #dispatchScheduled = false;
  #noStartBefore = 0;
  #restartMillis = FIRST_RESTART_MILLIS;
  #closed: Promise<void> | undefined;
  #onDrained: (() => void) | undefined;

  constructor(options: EncoderPoolOptions = {}) {
    this.#size = wholeNumber("size", options.size ?? Math.min(availableParallelism(), 4));
    this.#maxQueuedBytes = wholeNumber("maxQueuedBytes", options.maxQueuedBytes ?? 64 * 1024 * 1024);
    this.#workerUrl = options.workerUrl;
  }

  /** Finishes the pending work and stops the workers. Calls that still use the pool then work on the calling thread. */
  close(): Promise<void> {
    this.#closed ??= new Promise<void>((resolve) => {
      this.#onDrained = resolve;
      this.#dispatch();
    }).then(async () => {
      await Promise.all([...this.#threads].map((thread) => thread.stop()));
    });
    return this.#closed;
  }

  /** @internal */
  run(
    recipe: WorkerRecipe,
    operation: Operation,
    bytes: Uint8Array,
    cancellation: Cancellation,
  ): Promise<Uint8Array | undefined> | undefined {
    if (this.#closed || this.#unloadable.has(recipe) || !this.#hasStartedThread(recipe)) return;
    if (this.#queue.length > 0 && this.#queue.bytes + bytes.length > this.#maxQueuedBytes) return;
    return new Promise((resolve, reject) => {
      this.#queue.push({ recipe, operation, bytes, cancellation, isRetry: false, resolve, reject });
      if (this.#queue.bytes < BATCH_BYTES) return this.#dispatchSoon();
      // The caller may go on marshalling for a long time before the event loop turns.
      for (const thread of this.#threads) thread.poll();
      this.#dispatch();
    });
  }

  #dispatchSoon(): void {
    if (this.#dispatchScheduled) return;
    this.#dispatchScheduled = true;
    // The fake timers of a user's tests would hold a callback of `queueMicrotask` for good.
    void Promise.resolve().then(() => {
      this.#dispatchScheduled = false;
      this.#dispatch();
    });
  }

  #dispatch(): void {
    for (let task = this.#queue.peek(); task; task = this.#queue.peek()) {
      const thread = this.#threadFor(task);
      if (thread) this.#post(thread, this.#queue.takeBatch());
      else if (![...this.#threads].some(({ started }) => started || task.isRetry)) handBack(this.#queue.takeBatch());
      else break;
    }
    this.#publish();
    if (this.#onDrained && this.#queue.length === 0 && this.#runningTasks() === 0) this.#onDrained();
  }

  /**
   * Whether any thread is ready for work. Starts the first thread if there is none. It polls, because the caller may be
   * too busy to let the event loop report that a thread has started.
   */
  #hasStartedThread(recipe: WorkerRecipe): boolean {
    if (this.#threads.size === 0) this.#start(recipe);
    for (const thread of this.#threads) {
      if (!thread.started) thread.poll();
      if (thread.started) return true;
    }
    return false;
  }

  /**
   * A task that was running when a worker crashed is retried alone, so a second crash fails only that task. Since that
   * task might crash the calling thread too, it is the only kind of task that waits for a worker to start.
   */
  #threadFor(task: Task): Thread | undefined {
    let withRoom: Thread | undefined;
    let starting: Thread | undefined;
    for (const thread of this.#threads) {
      const { batches, started } = thread;
      if (batches.length === 0 && (started || task.isRetry)) return thread;
      if (!started) starting = thread;
      else if (batches.length < BATCHES_PER_THREAD && !task.isRetry && !batches[0]?.[0]?.isRetry) withRoom = thread;
    }
    if (task.isRetry) return this.#start(task.recipe);
    if (!starting) this.#start(task.recipe);
    return withRoom;
  }

  #start(firstRecipe: WorkerRecipe): Thread | undefined {
    if (this.#threads.size >= this.#size || Date.now() < this.#noStartBefore) return undefined;
    try {
      const thread = new Thread(this.#workerUrl ?? undefined, firstRecipe, this.#listener);
      this.#threads.add(thread);
      this.#publish();
      return thread;
    } catch (error) {
      this.#postponeStarts(error);
      return undefined;
    }
  }

  #postponeStarts(cause: unknown): void {
    this.#noStartBefore = Date.now() + this.#restartMillis;
    this.#restartMillis = Math.min(this.#restartMillis * 2, LONGEST_RESTART_MILLIS);
    this.#warn("A worker thread could not start", cause);
  }

  #post(thread: Thread, batch: Task[]): void {
    try {
      thread.post(batch);
    } catch (error) {
      this.#warn("A plug-in's settings or options could not be sent to a worker thread", error);
      handBack(batch);
    }
  }

  #settle(task: Task, outcome: Uint8Array | Exclude<Outcome, number>): void {
    if (!("kind" in outcome)) task.resolve(outcome);
    else if (outcome.kind === "threw") task.reject(new Error(outcome.message));
    else if (outcome.kind === "refused") task.reject(new EncodingError(outcome.code, outcome.details, outcome));
    else {
      this.#unloadable.add(task.recipe);
      this.#warn(`A worker thread could not load ${quote(task.recipe.module)}`, outcome.message);
      handBack([task]);
    }
  }

  #recover(thread: Thread, unfinished: Task[], cause: unknown): void {
    this.#threads.delete(thread);
    const wasStopped = this.#closed && unfinished.length === 0;
    if (!wasStopped) this.#queue.restore(this.#tasksToRetry(thread, unfinished, cause));
    // This is needed even when closing. A thread's last replies may arrive with its exit, and no later event would then
    // notice that the pool has drained.
    this.#dispatch();
  }

  #tasksToRetry(dead: Thread, unfinished: Task[], cause: unknown): Task[] {
    if (!dead.started) {
      this.#postponeStarts(cause);
      return unfinished;
    }
    const error = new EncodingError(Status.INTERNAL, "A worker thread died while it encoded a message", { cause });
    failures.publish({ method: undefined, error });
    const retried = unfinished.filter((task) => !task.isRetry);
    for (const task of unfinished) if (task.isRetry) task.reject(error);
    for (const task of retried) task.isRetry = true;
    return retried;
  }

  #warn(problem: string, cause: unknown): void {
    const error = new EncodingError(Status.INTERNAL, `${problem}, so its work runs on the calling thread`, { cause });
    failures.publish({ method: undefined, error });
    if (this.#warned.has(problem)) return;
    this.#warned.add(problem);
    process.emitWarning(`grpc-encoding: ${error.message}`, { code: "GRPC_ENCODING_INLINE" });
  }

  #runningTasks(): number {
    return [...this.#threads].flatMap((thread) => thread.batches).reduce((sum, batch) => sum + batch.length, 0);
  }

  #publish(): void {
    if (!pools.hasSubscribers) return;
    const { length: queuedTasks, bytes: queuedBytes } = this.#queue;
    const runningTasks = this.#runningTasks();
    pools.publish({ pool: this, workers: this.#threads.size, queuedTasks, queuedBytes, runningTasks });
  }
}

/** Tells the callers to do these tasks themselves. */
function handBack(tasks: readonly Task[]): void {
  for (const task of tasks) task.resolve(undefined);
}
