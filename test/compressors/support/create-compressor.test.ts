import { brotli } from "grpc-encoding/compressors/brotli";
import { deflate } from "grpc-encoding/compressors/deflate";
import { gzip } from "grpc-encoding/compressors/gzip";
import { snappy } from "grpc-encoding/compressors/snappy";
import { zstd } from "grpc-encoding/compressors/zstd";
import { describe, expect, it } from "vitest";
import { text } from "../samples.js";

describe.each([gzip, deflate, zstd, snappy, brotli].map((factory) => [factory.name, factory] as const))(
  "%s()",
  (_, factory) => {
    it("gives a worker all that it needs to build the same compressor", async () => {
      const compressor = factory({ level: 1, name: "alias" });
      const recipe = structuredClone(compressor.worker);
      const rebuilt = (await import(String(recipe?.module)))[String(recipe?.export)](recipe?.settings);
      expect(rebuilt.name).toBe("alias");
      expect(rebuilt.compress(text(5000))).toEqual(factory().compress(text(5000), { level: 1 }));
    });

    it("resolves to its default level, under the empty key", () => {
      expect(factory({ level: 1 }).resolve?.(undefined)).toMatchObject({ options: { level: 1 }, key: "" });
    });

    it("answers at once, with no promise", () => {
      const compressor = factory();
      expect(compressor.decompress(compressor.compress(text(500)) as Uint8Array, 500)).toBeInstanceOf(Uint8Array);
    });

    it.each([
      [{ level: 99 }, /level .* not the number "99"/],
      [{ quality: 1 }, /no option "quality"; it takes level, name/],
      [{ name: "two words" }, /HTTP token/],
      [{ name: "" }, /HTTP token/],
      [{ name: "Identity" }, /other than "identity"/],
      [6, /must be an object/],
      [null, /must be an object/],
    ])("refuses the settings %j", (settings, message) => {
      expect(() => factory(settings as never)).toThrow(message);
    });

    it("refuses input that is not bytes, and a limit that is not a size", () => {
      expect(() => factory().compress("text" as never)).toThrow(/takes a Uint8Array/);
      expect(() => factory().decompress([] as never, 1)).toThrow(/takes a Uint8Array/);
      for (const limit of [undefined, Number.NaN, -1]) {
        expect(() => factory().decompress(text(9), limit as number)).toThrow(/maxBytes/);
      }
    });
  },
);
