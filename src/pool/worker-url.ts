/** Where the package's worker script is. Throws inside a bundle, where a file of that name would be someone else's. */
export function ownWorkerUrl(): URL {
  // Other bundlers give the URL of their output, or nothing if that is CommonJS.
  const here: string | undefined = typeof __webpack_require__ === "function" ? undefined : import.meta.url;
  if (here?.endsWith("/src/pool/worker-url.js")) return new URL("../worker.js", here);
  throw new Error('the package is bundled; bundle "grpc-encoding/worker" too, and give EncoderPool its workerUrl');
}
