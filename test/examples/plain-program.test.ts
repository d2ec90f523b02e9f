import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";

test("a program that uses only grpc-js loads no other library and no addon, and starts no worker", () => {
  const report = JSON.parse(execFileSync(process.execPath, ["test/examples/plain-program.js"]).toString());
  expect(report).toMatchObject({ replyBytes: 1000, packages: [], addons: [], workers: 0 });
  // These two show that the program does see what is loaded.
  expect(report.ofGrpc).toContain("@grpc/grpc-js");
  expect(report.folders).toContain("src/grpc-js");
  expect(report.folders.join()).not.toMatch(/connect|nice-grpc|json|zstd|snappy|brotli/);
});

test("installing the package installs none of the frameworks", () => {
  const manifest = JSON.parse(readFileSync("package.json", "utf8"));
  const installed = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies });
  expect(installed.join()).not.toMatch(/nestjs|nice-grpc|connectrpc|bufbuild|opentelemetry|msgpack/);
  for (const peer of Object.keys(manifest.peerDependencies)) {
    expect(manifest.peerDependenciesMeta[peer], peer).toEqual({ optional: true });
  }
});
