import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import * as protoLoader from "@grpc/proto-loader";
import { Duration } from "google-protobuf/google/protobuf/duration_pb.js";
import { Timestamp } from "google-protobuf/google/protobuf/timestamp_pb.js";
import { messageType } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto, proto } from "grpc-encoding/codecs/proto";
import protobuf from "protobufjs";
import { beforeAll, describe, expect, test } from "vitest";
import { buf, descriptorSet, FIXTURES, hex, protobuf7 } from "./codecs/fixtures.js";

const KNOWN = `${FIXTURES}/known.proto`;
const OUT = resolve(".cache/message-types");
const generated = (file: string): Promise<Record<string, Record<string, object>>> => import(`${OUT}/${file}`);

function run(tool: string, ...args: string[]): void {
  execFileSync(process.execPath, [`node_modules/${tool}`, ...args]);
}

beforeAll(() => {
  rmSync(OUT, { recursive: true, force: true });
  mkdirSync(OUT, { recursive: true });
  const plugin = (path: string): string[] => [process.execPath, `node_modules/${path}`];
  const tsProto = plugin("ts-proto/protoc-gen-ts_proto");
  const plugins = [
    { local: plugin("@bufbuild/protoc-gen-es/bin/protoc-gen-es"), out: `${OUT}/es`, opt: "target=ts" },
    { local: tsProto, out: `${OUT}/ts-proto`, opt: "importSuffix=.js,outputTypeAnnotations=static-only" },
    { local: tsProto, out: `${OUT}/unnamed`, opt: "importSuffix=.js" },
  ];
  buf("generate", KNOWN, "--template", JSON.stringify({ version: "v2", plugins }));
  run("protobufjs-cli/bin/pbjs", "-t", "static-module", "-w", "commonjs", "-o", `${OUT}/pbjs.cjs`, KNOWN);
  run("protobufjs-cli/bin/pbts", "-o", `${OUT}/pbjs.d.cts`, `${OUT}/pbjs.cjs`);
});

describe.each<[string, (name: string) => Promise<object | undefined> | object | undefined, string]>([
  ["protobufjs 8", (name) => protobuf.loadSync(KNOWN).lookupType(name), "known.Person"],
  ["protobufjs 7", (name) => protobuf7.loadSync(KNOWN).lookupType(name), "known.Person"],
  ["pbjs", async (name) => (await generated("pbjs.cjs")).known?.[name], "known.Person"],
  ["ts-proto", async (name) => (await generated("ts-proto/known.ts"))[name], "known.Person"],
  ["protobuf-es", async (name) => (await generated("es/known_pb.ts"))[`${name}Schema`], "known.Person"],
  ["proto-loader", (name) => protoLoader.loadSync(KNOWN)[`known.${name}`], "Person"],
  ["loadProto", (name) => loadProto(KNOWN)[`known.${name}`], "known.Person"],
])("a type from %s", (_, source, typeName) => {
  test("has a name, and writes and reads known bytes", async () => {
    const person = messageType(await source("Person"));
    const nested = messageType(await source("Nested"));
    expect(person.typeName).toBe(typeName);
    expect(hex(proto().marshal({ name: "Packt" }, person))).toBe("0a055061636b74");
    expect(hex(proto().marshal({ person: { name: "Packt" } }, nested))).toBe("12070a055061636b74");
    expect(hex(proto().marshal({ value: 123 }, messageType(await source("Counter"))))).toBe("087b");
    expect(proto().unmarshal(Uint8Array.of(0x0a, 1, 0x61), person)).toMatchObject({ name: "a" });
  });

  test("gives the same objects under protoJson as under proto", async () => {
    const type = messageType(await source("Event"));
    const codec = protoJson(descriptorSet());
    const json = {
      startTime: "2020-01-02T03:04:05Z",
      length: "1.500s",
      details: { a: [1, "b"] },
      payload: { "@type": "type.googleapis.com/known.Person", name: "Ada" },
      bigNumber: "12345678901",
      rawData: "AQI=",
      $ref: "here",
    };
    const message = codec.unmarshal(Buffer.from(JSON.stringify(json)), type);
    expect(proto().unmarshal(Buffer.from(proto().marshal(message, type)), type)).toEqual(message);
    expect(JSON.parse(Buffer.from(codec.marshal(message, type)).toString())).toEqual(json);
  });
});

test("protobuf-es and reflected types carry their schema, and a generated file is one", async () => {
  const { EventSchema, file_known = {} } = await generated("es/known_pb.ts");
  const { Event } = await generated("unnamed/known.ts");
  const text = Buffer.from('{"bigNumber":"5"}');
  for (const source of [EventSchema, protobuf7.loadSync(KNOWN).lookupType("Event")]) {
    expect(protoJson([]).unmarshal(text, messageType(source))).toHaveProperty("bigNumber");
  }
  const unnamed = messageType(Event);
  expect(() => protoJson(file_known).unmarshal(text, unnamed)).toThrow("give it a typeName");
  expect(protoJson(file_known).unmarshal(text, { ...unnamed, typeName: "known.Event" })).toMatchObject({
    bigNumber: 5,
  });
});

test("a bigint given to a protobufjs type is not written as 0", () => {
  expect(hex(messageType(protobuf.loadSync(KNOWN).lookupType("Event")).toBinary({ bigNumber: 5n }))).toBe("4005");
});

describe("a google-protobuf class", () => {
  const type = messageType(Duration);
  const duration = new Duration().setSeconds(150).setNanos(500_000_000);

  test("writes known bytes, and reads them from the middle of a Buffer", () => {
    expect(hex(proto().marshal(duration, type))).toBe("0896011080cab5ee01");
    const read = proto().unmarshal(Buffer.from("ff0896011080cab5ee01ff", "hex").subarray(1, -1), type);
    expect(read).toBeInstanceOf(Duration);
    expect(read.toObject()).toEqual({ seconds: 150, nanos: 500_000_000 });
  });

  test("goes through protoJson once it has a name", () => {
    const named = { ...type, typeName: "google.protobuf.Duration" };
    const codec = protoJson(descriptorSet());
    expect(Buffer.from(codec.marshal(duration, named)).toString()).toBe('"150.500s"');
    expect(codec.unmarshal(Buffer.from('"2s"'), named).getSeconds()).toBe(2);
  });

  test.each([[{ seconds: 1 }], [new Timestamp().setSeconds(1)], [null]])(
    "refuses what is not its instance",
    (message) => {
      expect(() => type.toBinary(message)).toThrow("must be an instance of the class");
    },
  );
});

test.each([[undefined], [null], [{}], [loadProto(KNOWN)["known.Events"]]])("anything else is refused", (source) => {
  expect(() => messageType(source as object)).toThrow("messageType needs");
});

test("importing messageType and the default codec loads no schema library", () => {
  const program = 'require("grpc-encoding"); console.log(Object.keys(require.cache).join())';
  expect(execFileSync(process.execPath, ["-e", program]).toString()).not.toMatch(/protobuf/);
});

test("message types are inferred, and a definition needs no cast", () => {
  const program = `
    import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
    import { loadPackageDefinition } from "@grpc/grpc-js";
    import { loadSync, type Options } from "@grpc/proto-loader";
    import { ReflectionService } from "@grpc/reflection";
    import { Duration } from "google-protobuf/google/protobuf/duration_pb.js";
    import { messageType } from "grpc-encoding";
    import { protoJson } from "grpc-encoding/codecs/json";
    import { loadProto } from "grpc-encoding/codecs/proto";
    import protobuf from "protobufjs";
    import { file_known, PersonSchema } from "./es/known_pb.js";
    import { known } from "./pbjs.cjs";
    import { Person } from "./ts-proto/known.js";

    declare const options: Options;
    const definition = loadProto("a.proto", options);
    loadPackageDefinition(definition);
    new ReflectionService(definition);
    protoJson([definition, loadSync("a.proto"), file_known, new protobuf.Root(), new Uint8Array()]);
    messageType(definition["known.Person"]).toBinary({ name: "a" });
    messageType(loadSync("a.proto")["known.Person"]).toBinary({ name: "a" });
    messageType(new protobuf.Type("A")).toBinary({ name: "a" });
    messageType<{ name: string }>(new protobuf.Type("A")).fromBinary(new Uint8Array()).name.length;
    ${["PersonSchema", "PersonSchema, { create, toBinary, fromBinary }", "Person", "known.Person"]
      .map(
        (source) => `
          messageType(${source}).fromBinary(new Uint8Array()).name?.length;
          // @ts-expect-error
          messageType(${source}).toBinary({ name: 1 });`,
      )
      .join("")}
    messageType(known.Person).toBinary({ name: "a" });
    messageType(Duration).fromBinary(new Uint8Array()).getSeconds().toFixed();
    // @ts-expect-error
    messageType(Duration).toBinary({ seconds: 1 });
    messageType(PersonSchema).toBinary(create(PersonSchema));
  `;
  writeFileSync(`${OUT}/usage.ts`, program);
  const flags = "--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node".split(" ");
  const { stdout, status } = spawnSync(process.execPath, [
    "node_modules/typescript/bin/tsc",
    ...flags,
    `${OUT}/usage.ts`,
  ]);
  expect(stdout.toString()).toBe("");
  expect(status).toBe(0);
}, 60_000);
