/** What the stacks that run on Node have in common. */

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http2";
import { DICTIONARY, WINDOW_BYTES } from "./inputs.js";

export const HTTP2_OPTIONS = { settings: { initialWindowSize: WINDOW_BYTES } };

/** Serves over HTTP/2 with the benchmark's window. `attach` adds the handlers. It gives the port. */
export async function serveHttp2(attach) {
  const server = createServer(HTTP2_OPTIONS).on("session", (session) => session.setLocalWindowSize(WINDOW_BYTES));
  attach(server);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

/** Returns a function that gives one client for each address. Every row has a server, and so an address, of its own. */
export function clientCache(create) {
  const clients = new Map();
  return (work) => {
    if (!clients.has(work.address)) clients.set(work.address, create(work));
    return clients.get(work.address);
  };
}

/** Our compressor of that name, unless it is built in, and its options for a call. `from` imports a module. */
export async function loadCompressor(name, from = (specifier) => import(specifier)) {
  if (!name.startsWith("zstd")) return {};
  const { zstd, zstdStream, zstdDict, DictionaryStore } = await from(`grpc-encoding/compressors/${name}`);
  if (name === "zstd") return { compressor: zstd() };
  if (name === "zstd-stream") return { compressor: zstdStream() };
  const options = { category: "quakes" };
  const dictionaries = new DictionaryStore();
  dictionaries.add(readFileSync(DICTIONARY), options);
  return { compressor: zstdDict({ dictionaries }), options };
}
