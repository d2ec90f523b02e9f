/** Builds the grpc-go peer with the Go of GOROOT and the packages of GOPATH, or else with Debian's. */

import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { QUAKES_PROTO } from "../../examples/quakes/records.js";
import { BENCH_PROTO, FOLDER } from "./inputs.js";
import { buf } from "./write-inputs.js";

const CURRENT = {
  release: "1.64",
  generator: "google.golang.org/protobuf/cmd/protoc-gen-go",
  options: ["Mbench.proto=./;main", "Mquakes.proto=./;main"],
  adapt: (schema) => schema,
};
const OLD = {
  release: "1.33",
  generator: "github.com/golang/protobuf/protoc-gen-go",
  options: ["import_path=main"],
  // This generator predates proto3's `optional`, which changes nothing on the wire but whether a zero is sent.
  adapt: (schema) => schema.replaceAll("optional ", ""),
};

const { GOROOT, GOPATH = "/usr/share/gocode" } = process.env;

function go(cwd, ...args) {
  const env = { ...process.env, GOPATH, GO111MODULE: "off", CGO_ENABLED: "0" };
  execFileSync(GOROOT ? join(GOROOT, "bin", "go") : "go", args, { cwd, env, stdio: "pipe" });
}

function hasPackages(...names) {
  try {
    go(FOLDER, "list", ...names);
    return true;
  } catch {
    return false;
  }
}

/** Gives the peer's command line, or nothing if Go or a package is missing. */
export function buildGoPeer() {
  if (!hasPackages("google.golang.org/grpc", "github.com/klauspost/compress/zstd")) {
    console.error(`grpc-go is left out: it needs Go, and grpc-go and klauspost/compress in ${GOPATH}`);
    return undefined;
  }
  const { release, generator, options, adapt } = hasPackages("google.golang.org/grpc/experimental") ? CURRENT : OLD;
  const folder = join(FOLDER, `go-${release}`);
  mkdirSync(folder, { recursive: true });
  for (const file of [BENCH_PROTO, QUAKES_PROTO]) {
    writeFileSync(join(folder, basename(file)), adapt(readFileSync(file, "utf8")));
  }
  for (const file of ["main.go", "zstd.go", `${release}/release.go`]) {
    copyFileSync(fileURLToPath(new URL(`go/${file}`, import.meta.url)), join(folder, basename(file)));
  }
  go(folder, "build", "-o", "protoc-gen-go", generator);
  const plugins = [{ local: join(folder, "protoc-gen-go"), out: ".", opt: options }];
  buf(folder, "generate", "--template", JSON.stringify({ version: "v2", plugins }));
  go(folder, "build", "-o", "peer", ".");
  return [join(folder, "peer")];
}
