import { runInNewContext } from "node:vm";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { descriptorSet } from "./fixtures.js";

const PROGRAM = `
  import { create, createFileRegistry, fromBinary, toBinary } from "@bufbuild/protobuf";
  import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
  import { messageType } from "grpc-encoding";
  import { plainJson, protoJson } from "grpc-encoding/codecs/json";
  import { proto } from "grpc-encoding/codecs/proto";
  import { raw } from "grpc-encoding/codecs/raw";

  const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, Uint8Array.from(set)));
  const schema = registry.getMessage("known.Person");
  const type = messageType(schema, { create, toBinary, fromBinary });
  for (const codec of [proto(), protoJson([]), plainJson()]) {
    const bytes = raw().marshal(codec.marshal({ name: "é" }, type), type);
    report(new TextDecoder().decode(bytes), codec.unmarshal(bytes, type).name);
  }
  try { messageType(schema); } catch (error) { report(error.message); }
`;

test("the codecs and messageType bundle for a browser, and run with no Buffer and no process", () => {
  const stdin = { contents: PROGRAM, resolveDir: process.cwd() };
  const { outputFiles } = buildSync({ stdin, bundle: true, platform: "browser", write: false, logLevel: "error" });
  const reports: string[][] = [];
  const report = (...values: string[]): number => reports.push(values);
  runInNewContext(outputFiles[0]?.text ?? "", { set: descriptorSet(), report, TextEncoder, TextDecoder, Uint8Array });
  expect(reports).toEqual([
    ["\n\x02é", "é"],
    ['{"name":"é"}', "é"],
    ['{"name":"é"}', "é"],
    [expect.stringContaining("messageType(schema, { create, toBinary, fromBinary })")],
  ]);
});
