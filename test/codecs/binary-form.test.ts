import { createEncoder, forceCodec } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto, proto } from "grpc-encoding/codecs/proto";
import { describe, expect, test, vi } from "vitest";
import { FILES, messageIn } from "./fixtures.js";

const person = messageIn(loadProto(FILES), "known.Person");

describe.each([
  ["proto", proto()],
  ["protoJson", protoJson([])],
])("a codec that is derived from %s", (_, base) => {
  test.each([10, 100_000])("has its own methods called for %i bytes", async (size) => {
    const own = { marshal: vi.fn(base.marshal), unmarshal: vi.fn(base.unmarshal) };
    for (const codec of [{ ...base, ...own }, Object.assign(Object.create(base), own)]) {
      const encoder = createEncoder(person, forceCodec(codec));
      const message = { name: "x".repeat(size) };
      expect(await encoder.decode((await encoder.prepare(message)).frame)).toEqual(message);
    }
    expect(own.marshal).toHaveBeenCalledTimes(2);
    expect(own.unmarshal).toHaveBeenCalledTimes(2);
  });
});
