import type { WorkerOptions } from "node:worker_threads";
import { workerLimits } from "./address-space.js";

/** One argument of `NODE_OPTIONS`, in which double quotes protect spaces. */
const ARGUMENT = /(?:[^\s"]|"(?:\\.|[^"\\])*")+/g;

/** The options that decide which file an import means. Yarn's Plug'n'Play does that through a preload. */
const RESOLVES_MODULES = /^(?:--conditions|-C|--preserve[-_]symlinks)|\.pnp\.(?:c?js|loader\.mjs)$/;

/** The options to start any of this package's workers with. Throws if the process has no room for another thread. */
export function workerOptions(): WorkerOptions {
  const env = { ...process.env, NODE_OPTIONS: nodeOptionsForWorker(process.env.NODE_OPTIONS ?? "") };
  // The process's flags, such as --eval or a loader, are not meant for our scripts.
  return { execArgv: [], env, resourceLimits: workerLimits() };
}

/**
 * The part of `NODE_OPTIONS` that a worker needs to find its modules. A worker would otherwise run every preload
 * again, and a monitoring agent that opens a port would stop it. The process's other options do not need repeating.
 */
export function nodeOptionsForWorker(nodeOptions: string): string {
  const options: string[] = [];
  for (const argument of nodeOptions.match(ARGUMENT) ?? []) {
    options.push(/^"?-/.test(argument) ? argument : `${options.pop() ?? ""} ${argument}`);
  }
  return options.filter((option) => RESOLVES_MODULES.test(option.replaceAll('"', ""))).join(" ");
}
