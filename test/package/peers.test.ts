/** Old versions of the optional peers never block an install. An adapter works with them, or says what it needs. */

import { beforeAll, describe, expect, test } from "vitest";
import { asInCheckout, Project, program, TARBALL } from "./project.js";

/** Prints what `expression` gives or throws. */
const printing = (imports, expression) =>
  `${imports}\ntry { console.log(await (${expression})); } catch (error) { console.log(error.message); }`;

describe("beside protobuf-es 1, Connect 1, nice-grpc 2.1 and snappy 6", () => {
  const project = new Project();
  beforeAll(async () => {
    const connect = ["@bufbuild/protobuf@1", "@connectrpc/connect@1", "@connectrpc/connect-node@1"];
    const peers = [...connect, "nice-grpc@2.1.0", "snappy@6", asInCheckout("@grpc/grpc-js")];
    await project.installQuickly("--save-exact", "--strict-peer-deps", ...peers, TARBALL);
  });

  test("calls of 300 KB are compressed", async () => {
    const { calls } = await project.roundTrip();
    expect(calls.zstd).toEqual({ echoedBytes: 300_000, shrank: true, usedWorkers: true });
  });

  test.each([
    ["a class of protobuf-es 1", "Duration", "needs protobuf-es 2, and this class is from protobuf-es 1"],
    ["a schema of protobuf-es 2", '{ kind: "message" }', "needs @bufbuild/protobuf 2, and found an older version"],
  ])("messageType says what %s needs", async (_, source, message) => {
    const imports = 'import { Duration } from "@bufbuild/protobuf"; import { messageType } from "grpc-encoding";';
    expect(await project.evaluate("es.mjs", printing(imports, `messageType(${source})`))).toContain(message);
  });

  test("snappy asks for version 7", async () => {
    // This stands in for the binary of snappy 6, which would have to be compiled.
    project.write("node_modules/bindings/bindings.js", "module.exports = () => ({});");
    const source = printing('import { snappy } from "grpc-encoding/compressors/snappy";', "snappy()");
    expect(await project.evaluate("snappy.mjs", source)).toContain("needs version 7 or later");
  });

  test("createTransport asks for Connect 2", async () => {
    const imports = `
      import { createGrpcTransport } from "@connectrpc/connect-node";
      import { createTransport } from "grpc-encoding/connect";`;
    const create = 'createTransport(createGrpcTransport, { baseUrl: "http://127.0.0.1:1", httpVersion: "2" })';
    expect(await project.evaluate("transport.mjs", printing(imports, create))).toContain(
      "needs version 2 of @connectrpc",
    );
  });

  test("toConnectCompression works with Connect 1", async () => {
    expect(await project.evaluate("connect-1.mjs", program("connect-1.mjs"))).toBe("zstd 300000\n");
  });

  test("the adapter works with nice-grpc 2.1", async () => {
    expect(await project.evaluate("nice-grpc.mjs", program("nice-grpc.mjs"))).toBe("true 300000\n");
  });
});

describe("beside grpc-js 1.9", () => {
  const project = new Project();
  beforeAll(async () => {
    await project.install("--ignore-scripts", "--save-exact", "--strict-peer-deps", "@grpc/grpc-js@1.9", TARBALL);
  });

  test.each(["clientOptions", "createServer"])(
    "%s names the version that it found, and the one it needs",
    async (name) => {
      const source = printing(`import { ${name} } from "grpc-encoding/grpc-js";`, `${name}()`);
      expect(await project.evaluate("old.mjs", source)).toMatch(/^(?=.*@grpc\/grpc-js)(?=.*1\.9\.\d+)(?=.*1\.10\.12)/);
    },
  );
});
