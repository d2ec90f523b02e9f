/** Runs `bytes` through a `CompressionStream` or `DecompressionStream`: an implementation that is not ours. */
export async function throughStream(bytes: Uint8Array, stream: ReadableWritablePair): Promise<Uint8Array> {
  return new Uint8Array(await new Response(new Blob([bytes.slice()]).stream().pipeThrough(stream)).arrayBuffer());
}
