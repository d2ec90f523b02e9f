/** Generates code for the examples' schemas into examples/generated, with ts-proto, protobuf-es and pbjs. */

import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { QUAKES_PROTO } from "./quakes/records.js";

const out = fileURLToPath(new URL("generated", import.meta.url));
const script = (path) => fileURLToPath(new URL(`../node_modules/${path}`, import.meta.url));
const run = (tool, ...args) => execFileSync(process.execPath, [script(tool), ...args], { stdio: "inherit" });
const plugin = (path, folder, opt) => ({ local: [process.execPath, script(path)], out: `${out}/${folder}`, opt });

const TS_PROTO = "ts-proto/protoc-gen-ts_proto";
const NOTES_PROTO = fileURLToPath(new URL("nestjs/notes.proto", import.meta.url));
const es = plugin("@bufbuild/protoc-gen-es/bin/protoc-gen-es", "es", "target=ts");
const generate = (file, plugins) =>
  run("@bufbuild/buf/bin/buf", "generate", file, "--template", JSON.stringify({ version: "v2", plugins }));

mkdirSync(out, { recursive: true });
generate(QUAKES_PROTO, [
  es,
  plugin(TS_PROTO, "grpc-js", "outputServices=grpc-js,outputTypeAnnotations=static-only"),
  plugin(TS_PROTO, "nice-grpc", "outputServices=generic-definitions,useExactTypes=false"),
]);
generate(NOTES_PROTO, [es, plugin(TS_PROTO, "nestjs", "nestJs=true,useDate=true,importSuffix=.js")]);
run("protobufjs-cli/bin/pbjs", "-t", "static-module", "-w", "commonjs", "-o", `${out}/pbjs.cjs`, QUAKES_PROTO);
run("protobufjs-cli/bin/pbts", "-o", `${out}/pbjs.d.cts`, `${out}/pbjs.cjs`);
