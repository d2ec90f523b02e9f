/** The worker's side of the pool. */

import { setImmediate as nextTurn } from "node:timers/promises";
import type { MessagePort } from "node:worker_threads";
import { copyOf, expectBytes } from "../../common/bytes.js";
import { messageOf, quote } from "../../common/error-text.js";
import { metadataFrom } from "../core/contracts/call-info.js";
import type { Compressor } from "../core/contracts/compressor.js";
import { isEncodingError } from "../core/contracts/errors.js";
import type { Operation } from "../core/runtime/workers.js";
import { type Outcome, type PostedRecipe, pack, type Reply, type Request, unpack } from "./protocol.js";

/** Imports the module that a recipe names. */
export type Importer = (specifier: string) => Promise<Record<string, unknown>>;

type Built = { readonly plugIn: unknown } | { readonly failure: string };

/** Answers the requests on `port`, one at a time, which bounds a worker's memory even if its plug-ins are async. */
export function serve(port: MessagePort, importer: Importer): void {
  const built = new Map<number, Built>();
  let previous = Promise.resolve();

  const answer = async ({ forget, recipes, tasks, bytes }: Request): Promise<void> => {
    if (forget) built.clear();
    for (const recipe of recipes) built.set(recipe.id, await build(recipe, importer));
    const nextInput = unpack(bytes);
    const outcomes: Outcome[] = [];
    const outputs: Uint8Array[] = [];
    for (const { recipeId, operation, length } of tasks) {
      const input = nextInput(length);
      const entry = built.get(recipeId) ?? { failure: "its recipe never arrived" };
      if ("failure" in entry) {
        outcomes.push({ kind: "unloadable", message: entry.failure });
        continue;
      }
      try {
        const output = expectBytes(await perform(entry.plugIn, operation, input));
        // A plug-in may reuse its output buffer for the next task.
        outputs.push(tasks.length > 1 ? copyOf(output) : output);
        outcomes.push(output.length);
      } catch (error) {
        outcomes.push(describeFailure(error));
      }
    }
    const packed = pack(outputs);
    port.postMessage({ outcomes, bytes: packed } satisfies Reply, [packed.buffer]);
  };

  port.on("message", (request: Request) => {
    // Node frees an addon's collected objects only between turns of the event loop, and a busy port allows no turn.
    previous = previous.then(() => answer(request)).then(() => nextTurn());
  });
}

async function build(recipe: PostedRecipe, importer: Importer): Promise<Built> {
  try {
    const factory = (await importer(recipe.module))[recipe.export];
    if (typeof factory !== "function") return { failure: `it exports no function called ${quote(recipe.export)}` };
    return { plugIn: await factory(recipe.settings) };
  } catch (error) {
    return { failure: messageOf(error) };
  }
}

function perform(plugIn: unknown, operation: Operation, bytes: Uint8Array): unknown {
  switch (operation.kind) {
    case "convert":
      return (plugIn as (binary: Uint8Array) => Uint8Array)(bytes);
    case "compress":
      return (plugIn as Compressor).compress(bytes, operation.options, operation.dictionary);
    case "decompress": {
      const { maxBytes, method, metadata, dictionaries } = operation;
      const call = { method, metadata: metadataFrom(metadata), dictionaries };
      return (plugIn as Compressor).decompress(bytes, maxBytes, call);
    }
  }
}

function describeFailure(error: unknown): Outcome {
  if (!isEncodingError(error)) return { kind: "threw", message: messageOf(error) };
  const cause = error.cause === undefined ? undefined : messageOf(error.cause);
  return { kind: "refused", code: error.code, details: error.details, cause };
}
