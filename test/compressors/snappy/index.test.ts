import { snappy } from "grpc-encoding/compressors/snappy";
import * as library from "snappy";
import { describe, it } from "vitest";
import { contract } from "../contract.js";
import { assertBytes, assertFails, INTERNAL, join, KIB, MIB, noise, repeat, text } from "../samples.js";

const IDENTIFIER = Buffer.from("ff060000734e61507059", "hex");

function chunk(type: number, body: ArrayLike<number>): Uint8Array {
  return join([[type, body.length, body.length >> 8, body.length >> 16], body]);
}

describe("snappy", () => {
  const compressor = snappy();
  const decompress = async (...parts: ArrayLike<number>[]) => compressor.decompress(join(parts), MIB);
  const subject = { compressor, levels: [1, 1] as const, checksummed: true, concatenates: true };
  for (const { name, run } of contract({ ...subject, wholeAt: [IDENTIFIER.length] })) it(name, run);

  it("talks to the library's own framed classes", async () => {
    const message = join([text(100 * KIB), noise(100 * KIB)]);
    const reader = new library.Decompressor();
    assertBytes(join([reader.update(await compressor.compress(message)), await reader.finish()]), message);
    const writer = new library.Compressor();
    assertBytes(await decompress(writer.update(message), await writer.finish()), message);
  });

  it("skips padding and every skippable chunk", async () => {
    const payload = await compressor.compress(text(500));
    for (let type = 0x80; type <= 0xfe; type++) {
      assertBytes(await decompress(IDENTIFIER, chunk(type, []), payload, chunk(type, noise(20))), text(500));
    }
    assertBytes(await decompress(payload, repeat(chunk(0x80, [0, 0, 0, 0, 1, 9]), 400_000)), text(500));
  });

  it("refuses a reserved chunk", async () => {
    for (const type of [2, 0x7f])
      await assertFails(() => decompress(IDENTIFIER, chunk(type, [])), INTERNAL, /reserved/);
  });

  it("refuses the block format, and says so", async () => {
    await assertFails(() => decompress(library.compressSync(text(500))), INTERNAL, /framed format/);
  });

  it("refuses a chunk of an impossible size before decoding it", async () => {
    const declares4GiB = chunk(0, [0, 0, 0, 0, 0xff, 0xff, 0xff, 0xff, 0x0f, 0, 0]);
    for (const bad of [declares4GiB, chunk(0, [0, 0, 0, 0]), chunk(1, [0, 0]), chunk(1, noise(64 * KIB + 5))]) {
      await assertFails(() => decompress(IDENTIFIER, bad), INTERNAL, /impossible size/);
    }
  });
});
