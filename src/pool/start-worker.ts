// biome-ignore lint/style/useNodejsImportProtocol: webpack bundles a worker only if its class is imported by this name
import { Worker, type WorkerOptions } from "worker_threads";

/** Starts the script at `url`, or else the package's own. */
export function startWorker(url: string | URL | undefined, options: WorkerOptions): Worker {
  if (url !== undefined) return new Worker(url, options);
  // Under other bundlers, `import.meta.url` is absent or names their output. A worker.js beside that would not be ours.
  const hasScript =
    typeof __webpack_require__ === "function" ? true : import.meta.url?.endsWith("/src/pool/start-worker.js");
  // webpack recognizes exactly this expression, and writes a bundle of the script.
  if (hasScript) return new Worker(new URL("../worker.js", import.meta.url), options);
  throw new Error('the package is bundled; bundle "grpc-encoding/worker" too, and give EncoderPool its workerUrl');
}
