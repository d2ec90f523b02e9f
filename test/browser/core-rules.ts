// The core and the codecs, as a browser program imports them. This runs in Chromium, so it uses nothing from Node.
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { DurationSchema } from "@bufbuild/protobuf/wkt";
import {
  callContentSubtype,
  createEncoder,
  forceCodec,
  globalRegistry,
  messageType,
  PreparedMsg,
  Registry,
  uncompressed,
  useCompressor,
} from "grpc-encoding";
import { plainJson, protoJson } from "grpc-encoding/codecs/json";
import { raw } from "grpc-encoding/codecs/raw";
import { gzip } from "grpc-encoding/compressors/gzip";
import protobuf from "protobufjs";
import type { Rule } from "../compressors/contract.js";
import { assert, assertBytes, assertFails, INTERNAL, join, MIB, RESOURCE_EXHAUSTED } from "../compressors/samples.js";

const { root } = protobuf.parse(
  'syntax = "proto3"; message Note { string text = 1; int64 big_count = 2; bytes data = 3; }',
);
const Note = messageType(root.lookupType("Note"));
const TEXT = "é".repeat(60);
const BINARY = join([[0x0a, 120], utf8(TEXT)]);

function utf8(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}

/** Checks a frame's header, and decompresses its payload with the browser's own decoder. */
async function payloadOf({ frame }: PreparedMsg, format?: "gzip" | "deflate"): Promise<Uint8Array> {
  assert(frame[0] === (format ? 1 : 0), `the flag fits ${format}`);
  assert(new DataView(frame.buffer, frame.byteOffset).getUint32(1) === frame.length - 5, "the length is the payload's");
  if (!format) return frame.subarray(5);
  const stream = new Blob([frame.subarray(5)]).stream().pipeThrough(new DecompressionStream(format));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function toRules(rules: Record<string, Rule["run"]>): Rule[] {
  return Object.entries(rules).map(([name, run]) => ({ name, run }));
}

export const coreRules: Rule[] = toRules({
  async "the global registry starts with proto, gzip and deflate, and a child adds to it"() {
    const registry = new Registry({ parent: globalRegistry });
    registry.registerCompressor(gzip({ name: "Alias" }));
    assert(registry.compressorNames().join() === "gzip,deflate,alias", "the child has all three");
    assert(registry.getCodec("PROTO") !== undefined, "proto is registered");
    await assertFails(() => createEncoder(Note, useCompressor("alias")), INTERNAL, /alias/);
  },

  async "a prepared message is a frame that the browser's decoders read"() {
    for (const name of ["gzip", "deflate"] as const) {
      const encoder = createEncoder(Note, useCompressor(name));
      const prepared = await encoder.prepare({ text: TEXT });
      assert(prepared instanceof PreparedMsg && prepared.message().text === TEXT, "it reads back");
      assertBytes(await payloadOf(prepared, name), BINARY);
      assertBytes(await payloadOf(uncompressed(prepared)), BINARY);
      assertBytes(await payloadOf(await encoder.prepareBytes(BINARY), name), BINARY);
      assert((await encoder.decode(prepared.frame)).text === TEXT, "its frame decodes");
    }
  },

  async "large messages are encoded inline and in order, and decoding keeps its limit"() {
    const encoder = createEncoder(Note, useCompressor("gzip"));
    const texts = ["a".repeat(MIB), "b", "c".repeat(MIB)];
    const frames: Uint8Array[] = [];
    for await (const { frame } of encoder.prepareAll(texts.map((text) => ({ text })))) frames.push(frame);
    const decoded = await Promise.all(frames.map((frame) => encoder.decode(frame)));
    assert(decoded.map(({ text }) => text).join() === texts.join(), "all came back in order");
    await assertFails(() => encoder.decode(frames[0], { maxBytes: MIB }), RESOURCE_EXHAUSTED);
  },
});

export const codecRules: Rule[] = toRules({
  async "protoJson writes canonical text, at any size, and reads it back"() {
    const registry = new Registry({ parent: globalRegistry });
    registry.registerCodec(protoJson(root));
    const encoder = createEncoder(Note, { registry, ...callContentSubtype("json"), ...useCompressor("gzip") });
    for (const text of [TEXT.repeat(3), TEXT.repeat(1000)]) {
      const prepared = await encoder.prepare({ text, bigCount: "9007199254740993", data: Uint8Array.of(1, 2) });
      assertBytes(
        await payloadOf(prepared, "gzip"),
        utf8(`{"text":"${text}","bigCount":"9007199254740993","data":"AQI="}`),
      );
      assert(String((await encoder.decode(prepared.frame)).bigCount) === "9007199254740993", "64 bits survive");
    }
  },

  async "a protobuf-es schema works under proto and protoJson"() {
    const type = messageType(DurationSchema, { create, fromBinary, toBinary });
    const duration = create(DurationSchema, { seconds: 3n });
    assertBytes(await payloadOf(await createEncoder(type).prepare(duration)), Uint8Array.of(0x08, 3));
    assertBytes(await payloadOf(await createEncoder(type, forceCodec(protoJson([]))).prepare(duration)), utf8('"3s"'));
  },

  async "plainJson writes JSON and refuses what it would change, and raw changes nothing"() {
    const json = createEncoder(Note, forceCodec(plainJson()));
    assertBytes(await payloadOf(await json.prepare({ a: ["é"] })), utf8('{"a":["é"]}'));
    await assertFails(() => json.prepare({ a: Number.NaN }), INTERNAL);
    assertBytes(await payloadOf(await createEncoder(Note, forceCodec(raw())).prepare(BINARY)), BINARY);
  },
});
