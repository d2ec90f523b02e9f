import { fileURLToPath } from "node:url";
import * as grpc from "@grpc/grpc-js";
import { createEncoder, globalRegistry, registerCodec, registerCompressor, useCompressor } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { brotli } from "grpc-encoding/compressors/brotli";
import { snappy } from "grpc-encoding/compressors/snappy";
import { zstd } from "grpc-encoding/compressors/zstd";
import { DictionaryStore, trainDictionary, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { LARGEST, samples } from "./messages.js";

const definition = loadProto(fileURLToPath(new URL("../support/echo.proto", import.meta.url)));
export const { Echo } = grpc.loadPackageDefinition(definition).test;

export const dictionaries = new DictionaryStore();
dictionaries.add(await trainDictionary(samples.slice(0, 300), { maxBytes: 8192 }), { category: "quakes" });

registerCodec(protoJson(definition));
/** Its budget holds a reader for each direction of every open call, so contexts that leak soon fail a call. */
export const streaming = zstdStream({ maxMemoryBytes: 20 * 2 ** 20 });
for (const compressor of [brotli(), snappy(), zstd(), zstdDict({ dictionaries }), streaming]) {
  registerCompressor(compressor);
}

/** The arguments of `useCompressor` for every compressor, and for none. */
export const COMPRESSORS = [...globalRegistry.compressorNames(), "identity"].map((name) =>
  name === "zstd-dict" ? [name, { category: "quakes" }] : [name],
);

/**
 * The codecs reuse buffers that grow to fit the largest message. The main thread converts large messages only while no
 * worker has started, so its buffers would otherwise grow late in a run, and look like a leak.
 */
export function growReusedBuffers() {
  const type = definition["test.Note"];
  const json = globalRegistry.getCodec("json");
  json.unmarshal(json.marshal(LARGEST, type), type);
  json.binaryForm.decode(json.binaryForm.encode(type.toBinary(LARGEST), type), type);
}

/** Most calls have another encoding, and so encode its messages again. */
export const standalone = createEncoder(definition["test.Note"], useCompressor("zstd"));
