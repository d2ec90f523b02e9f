/** The files and settings that every stack shares, so that all send the very same messages. */

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { QUAKES_PROTO } from "../../examples/quakes/records.js";

export const THIS_CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));
export const FOLDER = join(THIS_CHECKOUT, ".cache", "bench");
export const BENCH_PROTO = fileURLToPath(new URL("bench.proto", import.meta.url));
export const LOAD_OPTIONS = { includeDirs: [dirname(QUAKES_PROTO)] };
export const DICTIONARY = join(FOLDER, "dictionary");
export const DESCRIPTORS = join(FOLDER, "descriptors.binpb");
export const SAMPLES = join(FOLDER, "samples");

/** HTTP/2's flow-control window. The default of 64 KiB would stall a sender, but a grpc-js server cannot raise it. */
export const WINDOW_BYTES = 1024 * 1024;

/** The file that `specifier` names for a program in `checkout`. It throws if there is none. */
export function resolveIn(checkout, specifier) {
  return createRequire(join(checkout, "package.json")).resolve(specifier);
}

export function versionOf(name, checkout = THIS_CHECKOUT) {
  return JSON.parse(readFileSync(join(checkout, "node_modules", name, "package.json"), "utf8")).version;
}

/** Returns a function that gives a corpus as the objects that `unmarshal` makes. */
export function corpusReader(unmarshal) {
  const corpora = new Map();
  const read = (name) => JSON.parse(readFileSync(join(FOLDER, `${name}.json`), "utf8"));
  return (name) => {
    if (!corpora.has(name))
      corpora.set(
        name,
        read(name).map((text) => unmarshal(Buffer.from(text, "base64"))),
      );
    return corpora.get(name);
  };
}

/** Goes round `messages` until `millis` have passed, or else exactly `once`. */
export function* cycle(messages, { millis, once }) {
  const end = performance.now() + millis;
  for (let i = 0; once ? i < messages.length : i === 0 || performance.now() < end; i++)
    yield messages[i % messages.length];
}
