/** Two copies of the package, or of grpc-js, in one tree. Whatever passes between them works or is clearly refused. */

import { beforeAll, describe, expect, test } from "vitest";
import { asInCheckout, Project, program, TARBALL } from "./project.js";

const project = new Project();

beforeAll(async () => {
  const others = [
    `other-encoding@file:${TARBALL}`,
    "other-grpc@npm:@grpc/grpc-js@1.12.6",
    "old-grpc@npm:@grpc/grpc-js@1.9",
  ];
  await project.installQuickly(TARBALL, asInCheckout("@grpc/grpc-js"), ...others);
  project.write("copies.mjs", program("copies.mjs"));
});

/** Runs one of the cases of `programs/copies.mjs`. */
const outcomeOf = async (name) => JSON.parse((await project.node("copies.mjs", name)).stdout);

const GZIPPED = { frames: [{ compressed: true, bytes: 300_000 }] };

describe("two copies of the package", () => {
  test("each compresses its own calls of 300 KB", async () => {
    expect(await outcomeOf("sideBySide")).toEqual([GZIPPED, GZIPPED]);
  });

  test("the other copy's PreparedMsg is refused, and nothing is sent", async () => {
    const error = { code: 13, message: expect.stringMatching(/PreparedMsg.*copy|copy.*PreparedMsg/) };
    expect(await outcomeOf("foreignPrepared")).toEqual({ frames: [], error });
  });

  test("what the other copy marked as uncompressed is not compressed", async () => {
    expect(await outcomeOf("foreignUncompressed")).toEqual({ frames: [{ compressed: false, bytes: 300_000 }] });
  });

  test("the other copy's metadataWith is honoured", async () => {
    expect(await outcomeOf("foreignMetadataWith")).toEqual(GZIPPED);
  });

  test("attaching the second to a server throws, and the server goes on", async () => {
    expect(await outcomeOf("attachBoth")).toEqual({ thrown: expect.stringMatching(/already|copy/), echoed: 300_000 });
  });
});

describe("two copies of grpc-js", () => {
  test("clientOptions works on the other copy's client", async () => {
    expect(await outcomeOf("otherGrpcClient")).toEqual(GZIPPED);
  });

  test("metadataWith works on the other copy's client", async () => {
    expect(await outcomeOf("otherGrpcMetadataWith")).toEqual(GZIPPED);
  });

  test("an error about an old copy names that copy's version", async () => {
    expect((await outcomeOf("oldGrpcServer")).thrown).toMatch(/@grpc\/grpc-js 1\.9\.\d+/);
  });
});
