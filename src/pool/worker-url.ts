/** Where the package's worker script is. Throws inside a bundle, where a file of that name would be someone else's. */
export function ownWorkerUrl(): URL {
  // Bundlers leave this undefined in CommonJS output.
  const here: string | undefined = import.meta.url;
  if (here?.endsWith("/src/pool/worker-url.js")) return new URL("../worker.js", here);
  throw new Error('the package is bundled; bundle "grpc-encoding/worker" too, and give EncoderPool its workerUrl');
}
