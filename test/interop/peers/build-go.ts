import { cached, INSTALL, prepare, source } from "./programs.js";

/** Builds the Go program in a folder beside this file, and returns its path. Go's own cache makes a second build quick. */
export function buildGo(folder: string): string {
  const program = cached(`bin/${folder}`);
  prepare(INSTALL, [cached("conda/bin/go"), "build", "-C", source(folder), "-buildvcs=false", "-o", program], {
    GOROOT: undefined,
    GOPATH: cached("gopath"),
    GO111MODULE: "off",
    CGO_ENABLED: "0",
  });
  return program;
}
