import { createHash } from "node:crypto";
import { DictionaryStore, trainDictionary, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { loadQuakes } from "../../examples/quakes/records.js";
import { note } from "./bare.js";
import { registryWith } from "./echo.js";

const texts = loadQuakes().map((quake) => JSON.stringify(quake));
const trained = Buffer.from(await trainDictionary(texts.slice(0, 400).map(note), { maxBytes: 8192 }));

/** Messages that the dictionaries were not trained on. */
export const NOTES = texts.slice(400).map((text) => ({ text }));

/** A dictionary with this ID, and with its content shifted so that any other would decode its frames wrongly. */
export function dictionary(id) {
  const bytes = Buffer.concat([trained, Buffer.alloc(id % 997, id)]);
  bytes.writeUInt32LE(id, 4);
  return bytes;
}

export function tagOf(id, bytes = dictionary(id)) {
  return `${id}-${createHash("sha256").update(bytes).digest("hex").slice(0, 8)}`;
}

/** The dictionary ID in a zstd frame's header (RFC 8878, section 3.1.1.1), or 0. */
export function idInFrame({ flag, payload }) {
  if (flag === 0) return undefined;
  const size = [0, 1, 2, 4][payload[4] & 3];
  return size && payload.readUIntLE(payload[4] & 0x20 ? 5 : 6, size);
}

/** A store with these `[id, options]` pairs, and a registry whose `zstd-dict` uses it. */
export function peer(entries = [], settings = {}) {
  const store = new DictionaryStore();
  for (const [id, options] of entries) store.add(dictionary(id), options);
  const compressor = zstdDict({ dictionaries: store, ...settings });
  return { store, compressor, registry: registryWith(compressor) };
}
