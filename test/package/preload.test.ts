import { cpSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { ROOT } from "../project/sources.js";
import { asInCheckout, Project, TARBALL } from "./project.js";

const LIBRARIES = [
  "@grpc/grpc-js",
  "@opentelemetry/exporter-trace-otlp-grpc",
  "@opentelemetry/sdk-trace-base",
  "google-gax",
  "tsx",
];

const project = new Project({ type: "module" });

beforeAll(async () => {
  await project.installQuickly(TARBALL, ...LIBRARIES.map(asInCheckout), "old-grpc@npm:@grpc/grpc-js@1.10.12");
  for (const folder of ["preload", "support"])
    cpSync(join(ROOT, "examples", folder), project.path(folder), { recursive: true });
});

test("under --import and --require, libraries' own clients send zstd and a plain server accepts it", async () => {
  expect(await project.node("--import", "tsx", "preload/main.ts")).toEqual({
    stdout: expect.stringMatching(/^Preload: /),
    stderr: "",
  });
});

test.each(["--experimental-require-module", "--no-experimental-require-module"])(
  "with %s, a copy under an alias talks zstd to another copy",
  async (flag) => {
    const source = `
      const [grpc, old] = [require("@grpc/grpc-js"), require("old-grpc")];
      require("node:diagnostics_channel").subscribe("grpc-encoding:message", ({ encoding }) => console.log(encoding));
      const same = (bytes) => bytes;
      const server = new old.Server();
      server.register("/a.B/C", (call, reply) => reply(null, call.request), same, same, "unary");
      server.bindAsync("127.0.0.1:0", old.ServerCredentials.createInsecure(), (_, port) => {
        const client = new grpc.Client("127.0.0.1:" + port, grpc.credentials.createInsecure());
        client.makeClientStreamRequest("/a.B/C", same, same, () => server.forceShutdown()).end(Buffer.alloc(999));
      });`;
    expect(await project.evaluate("copies.cjs", source, flag, "--require", "grpc-encoding/register")).toBe(
      "zstd\n".repeat(4),
    );
  },
);
