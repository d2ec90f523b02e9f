import { MessageChannel, type MessagePort, receiveMessageOnPort, type Worker } from "node:worker_threads";
import { workerOptions } from "../../common/worker-options.js";
import type { WorkerRecipe } from "../core/contracts/worker-recipe.js";
import type { Cancellation, Operation } from "../core/runtime/workers.js";
import { type Outcome, type PostedRecipe, pack, type Reply, type Request, unpack } from "./protocol.js";
import { startWorker } from "./start-worker.js";

export interface Task {
  readonly recipe: WorkerRecipe;
  readonly operation: Operation;
  readonly bytes: Uint8Array;
  readonly cancellation: Cancellation;
  /** Set once a worker has died before finishing this task. */
  isRetry: boolean;
  resolve(output: Uint8Array | undefined): void;
  reject(error: Error): void;
}

export interface ThreadListener {
  /** The thread has answered its first request. */
  onStart(): void;
  onOutcome(task: Task, outcome: Uint8Array | Exclude<Outcome, number>): void;
  /** The thread has room for another batch. */
  onRoom(): void;
  /** The thread is gone, with these tasks unfinished. */
  onExit(thread: Thread, unfinished: Task[], cause: unknown): void;
}

/** A worker forgets its plug-ins after this many, in case a program keeps making new ones. */
const MAX_RECIPES = 256;

/** This timeout catches a `workerUrl` whose script runs but is not our worker. */
const START_TIMEOUT_MILLIS = 30_000;

/** One worker thread. It keeps the process alive only while it has work. */
export class Thread {
  readonly #worker: Worker;
  /** The thread has a separate port because, unlike the worker's built-in port, it can be polled. */
  readonly #port: MessagePort;
  readonly #listener: ThreadListener;
  readonly #batches: Task[][] = [];
  /** Unlike `setTimeout`, this is not run early by the fake timers of a user's tests. */
  readonly #startTimeout = AbortSignal.timeout(START_TIMEOUT_MILLIS);
  #recipeIds = new WeakMap<WorkerRecipe, number>();
  #recipeCount = 0;
  #started = false;
  #failure: unknown;

  /** The thread counts as started once it has built `firstRecipe`, so that no message waits for the plug-in to load. */
  constructor(url: string | URL | undefined, firstRecipe: WorkerRecipe, listener: ThreadListener) {
    const options = workerOptions();
    const { port1, port2 } = new MessageChannel();
    this.#port = port1;
    this.#listener = listener;
    this.#worker = startWorker(url, {
      ...options,
      workerData: { encoderPoolPort: port2 },
      transferList: [port2],
    });
    this.#worker.on("error", (error) => (this.#failure = error));
    this.#worker.on("exit", (code) => this.#onExit(code));
    this.#port.on("message", (message) => {
      this.#onMessage(message);
      listener.onRoom();
    });
    this.#port.unref();
    this.#worker.unref();
    this.#startTimeout.onabort = () => this.#onStartTimeout();
    try {
      this.#request([firstRecipe], []);
    } catch {
      // The recipe cannot be cloned. The thread starts without it, and the recipe's first task reports the cause.
      this.#request([], []);
    }
  }

  /** Whether the worker's script has answered its first request. */
  get started(): boolean {
    return this.#started;
  }

  /** The batches that the worker has not answered yet. */
  get batches(): readonly (readonly Task[])[] {
    return this.#batches;
  }

  /** Sends a batch to the worker. Throws if the tasks cannot be cloned. */
  post(tasks: Task[]): void {
    this.#request(
      tasks.map((task) => task.recipe),
      tasks,
    );
    if (this.#batches.push(tasks) === 1) this.#worker.ref();
  }

  /** Takes the replies that have come, without waiting for the event loop. */
  poll(): void {
    while (!this.#started || this.#batches.length > 0) {
      const received = receiveMessageOnPort(this.#port);
      if (!received) return;
      this.#onMessage(received.message);
    }
  }

  async stop(): Promise<void> {
    await this.#worker.terminate();
  }

  #request(needed: readonly WorkerRecipe[], tasks: readonly Task[]): void {
    if (this.#recipeCount >= MAX_RECIPES) this.#forgetRecipes();
    const forget = this.#recipeCount === 0;
    const recipes: PostedRecipe[] = [];
    const ids = needed.map((recipe) => this.#recipeIds.get(recipe) ?? this.#addRecipe(recipe, recipes));
    const posted = tasks.map(({ operation, bytes }, index) => ({
      recipeId: ids[index] ?? 0,
      operation,
      length: bytes.length,
    }));
    const bytes = pack(tasks.map((task) => task.bytes));
    try {
      this.#port.postMessage({ forget, recipes, tasks: posted, bytes } satisfies Request, [bytes.buffer]);
    } catch (error) {
      this.#forgetRecipes();
      throw error;
    }
  }

  /** Gives `recipe` an ID, and adds it to the recipes of a request. */
  #addRecipe(recipe: WorkerRecipe, recipes: PostedRecipe[]): number {
    const id = this.#recipeCount++;
    this.#recipeIds.set(recipe, id);
    recipes.push({ id, module: String(recipe.module), export: recipe.export ?? "default", settings: recipe.settings });
    return id;
  }

  #forgetRecipes(): void {
    this.#recipeIds = new WeakMap();
    this.#recipeCount = 0;
  }

  #onMessage(message: Reply): void {
    if (!this.#started) {
      this.#started = true;
      this.#startTimeout.onabort = null;
      this.#listener.onStart();
      return;
    }
    const tasks = this.#batches.shift() ?? [];
    if (this.#batches.length === 0) this.#worker.unref();
    const nextOutput = unpack(message.bytes);
    for (const [index, task] of tasks.entries()) {
      const outcome = message.outcomes[index] ?? 0;
      this.#listener.onOutcome(task, typeof outcome === "number" ? nextOutput(outcome) : outcome);
    }
  }

  #onStartTimeout(): void {
    this.poll();
    if (this.#started) return;
    this.#failure = new Error(`it did not answer within ${START_TIMEOUT_MILLIS} ms`);
    void this.stop();
  }

  #onExit(code: number): void {
    this.#startTimeout.onabort = null;
    this.poll();
    this.#port.close();
    const cause = this.#failure ?? new Error(`it exited with code ${code}`);
    this.#listener.onExit(this, this.#batches.splice(0).flat(), cause);
  }
}
