import { getCodec, getCompressor, globalRegistry, Registry, registerCodec, registerCompressor } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { expect, test } from "vitest";

const same = (bytes) => bytes;
const codec = (name) => ({ name, marshal: same, unmarshal: same });
const compressor = (name) => ({ name, compress: same, decompress: same });

test("the global registry starts with proto, gzip and deflate, and importing a plug-in adds nothing", () => {
  expect(getCodec("proto").name).toBe("proto");
  expect(globalRegistry.compressorNames()).toEqual(["gzip", "deflate"]);
});

test("the free functions act on the global registry", () => {
  const [mine, theirs] = [codec("mine"), compressor("theirs")];
  registerCodec(mine);
  registerCompressor(theirs);
  expect([globalRegistry.getCodec("mine"), getCompressor("theirs")]).toEqual([mine, theirs]);
});

test("names are matched in any case, and the last registration wins", () => {
  const registry = new Registry();
  const last = compressor("LZ4");
  registry.registerCompressor(compressor("lz4"));
  registry.registerCompressor(last);
  expect(registry.getCompressor("Lz4")).toBe(last);
  expect(registry.compressorNames()).toEqual(["lz4"]);
});

test("a child sees its parent, later changes included, and shadows it without changing it", () => {
  const parent = new Registry();
  const child = new Registry({ parent });
  expect(child.compressorNames()).toEqual([]);
  const [inherited, own] = [compressor("a"), compressor("a")];
  parent.registerCompressor(inherited);
  parent.registerCodec(codec("c"));
  expect([child.compressorNames(), child.getCodec("c").name]).toEqual([["a"], "c"]);
  child.registerCompressor(own);
  expect(child.getCompressor("a")).toBe(own);
  expect(parent.getCompressor("a")).toBe(inherited);
});

test.each(["", "two words", "a,b", "é", "a\r\nb", "identity", "IDENTITY", undefined])("%j is no name", (name) => {
  expect(() => new Registry().registerCodec(codec(name))).toThrow(TypeError);
  expect(() => new Registry().registerCompressor(compressor(name))).toThrow(TypeError);
});

test("a factory that was not called is refused", () => {
  expect(() => new Registry().registerCompressor(zstd)).toThrow("call it first");
});

test("names of Object's members are names like any other", () => {
  const registry = new Registry();
  expect([registry.getCodec("__proto__"), registry.getCompressor("constructor")]).toEqual([undefined, undefined]);
  registry.registerCompressor(compressor("__proto__"));
  expect(registry.compressorNames()).toEqual(["__proto__"]);
  expect({}.compress).toBeUndefined();
});
