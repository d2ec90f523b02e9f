/** Resolves to the results and the failures of operations in which Node or an addon makes an error or a promise. */

const { readFileSync } = require("node:fs");
const { readFile } = require("node:fs/promises");
const { createEncoder, Registry, useCompressor } = require("grpc-encoding");
const { brotli } = require("grpc-encoding/compressors/brotli");
const { gzip } = require("grpc-encoding/compressors/gzip");
const { zstd } = require("grpc-encoding/compressors/zstd");
const { loadDictionaries } = require("grpc-encoding/compressors/zstd-dict");

const BYTES = { toBinary: (bytes) => bytes, fromBinary: (bytes) => bytes };
const MESSAGE = Buffer.alloc(300_000, "quake");

const COMPRESSORS = {
  gzip: gzip(),
  brotli: brotli(),
  "zstd-napi": zstd({ engine: "zstd-napi" }),
  "@mongodb-js/zstd": zstd({ engine: "@mongodb-js/zstd" }),
};

module.exports = async function outcomes() {
  const found = {};
  async function note(name, action) {
    try {
      found[name] = (await action()).length;
    } catch (error) {
      found[name] = { name: error.name, code: error.code, message: error.message };
    }
  }

  for (const [name, compressor] of Object.entries(COMPRESSORS)) {
    const registry = new Registry();
    registry.registerCompressor(compressor);
    const { frame } = await createEncoder(BYTES, { registry, ...useCompressor(compressor.name) }).prepare(MESSAGE);
    const payload = frame.subarray(5);
    const damaged = payload.map((byte, index) => (index > 12 ? 0xff : byte));
    await note(`${name}, whole`, () => compressor.decompress(payload, MESSAGE.length));
    await note(`${name}, over the limit`, () => compressor.decompress(payload, MESSAGE.length - 1));
    await note(`${name}, truncated`, () => compressor.decompress(payload.subarray(0, -3), MESSAGE.length));
    await note(`${name}, damaged`, () => compressor.decompress(damaged, MESSAGE.length));
  }

  const failing = { ...BYTES, toBinary: () => readFileSync("absent") };
  await note("a serializer that fails in Node", () => createEncoder(failing).prepare({}));
  await note("a promise of Node's as a message", () => createEncoder(BYTES).prepare(readFile(__filename)));
  await note("a folder that is absent", () => loadDictionaries("absent"));
  return found;
};
