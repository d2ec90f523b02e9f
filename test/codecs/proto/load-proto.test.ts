import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as grpc from "@grpc/grpc-js";
import * as protoLoader from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import fc from "fast-check";
import { type LoadProtoOptions, loadProto, proto, type ServiceDefinition } from "grpc-encoding/codecs/proto";
import descriptor from "protobufjs/ext/descriptor.js";
import { describe, expect, test } from "vitest";
import { messagesOf, validValues } from "../arbitraries.js";
import { FILES, hex, messageIn, thrownBy } from "../fixtures.js";
import { scratchFolder } from "../scratch.js";

const { directory, write } = scratchFolder();

function loadSync(files: string | string[], options?: LoadProtoOptions): ReturnType<typeof loadProto> {
  return protoLoader.loadSync(files, options as protoLoader.Options) as never;
}

describe.each<LoadProtoOptions>([
  {},
  { keepCase: true },
  { alternateCommentMode: true, preferTrailingComment: true },
  { longs: String },
  { longs: Number },
  { longs: BigInt },
  { enums: String },
  { bytes: String },
  { bytes: Array },
  { defaults: true },
  { arrays: true },
  { objects: true },
  { oneofs: true },
  { json: true },
  { keepCase: true, longs: String, enums: String, defaults: true, oneofs: true },
])("with %o", (options) => {
  const ours = loadProto(FILES, options);
  const theirs = loadSync(FILES, options);

  test.each(["p3.Everything", "p2.Legacy", "ed.Modern", "known.Event"])("%s decodes as in proto-loader", (name) => {
    const { schema, serialize, deserialize } = messageIn(ours, name);
    const reference = messageIn(theirs, name);
    for (const sample of fc.sample(messagesOf(schema, validValues), { seed: 4, numRuns: 40 })) {
      // proto-loader garbles map keys of 64 bits, and writes the key `false` as true.
      const json = JSON.stringify(sample, (key, value) =>
        /(64|bool)_?to/i.test(key) ? undefined : (value?.data ?? value),
      );
      const bytes = serialize(JSON.parse(json, (_, value) => value ?? "NaN"));
      assert.deepEqual(deserialize(bytes), reference.deserialize(bytes));
      assert.deepEqual(deserialize(reference.serialize(reference.deserialize(bytes))), deserialize(bytes));
    }
  });
});

test.each(["type.googleapis.com/known.Person", "known.Person", ".known.Person", "x/Person"])(
  "an Any with the @type %s is packed and unpacked as in proto-loader",
  (url) => {
    const ours = messageIn(loadProto(FILES, { json: true }), "known.Event");
    const theirs = messageIn(loadSync(FILES, { json: true }), "known.Event");
    const message = { payload: { "@type": url, name: "Ada" } };
    const bytes = ours.serialize(message);
    expect(hex(bytes)).toBe(hex(theirs.serialize(message)));
    expect(ours.deserialize(bytes)).toEqual(theirs.deserialize(bytes));
  },
);

test("the result has proto-loader's entries and method details", () => {
  const [ours, theirs] = [loadProto(FILES), loadSync(FILES)];
  expect(Object.keys(ours).sort()).toEqual(Object.keys(theirs).sort());
  for (const [name, method] of Object.entries(theirs["p3.Store"] as ServiceDefinition)) {
    const { path, originalName, requestStream, responseStream, options } = method;
    const actual = (ours["p3.Store"] as ServiceDefinition)[name];
    expect(actual).toMatchObject({ path, originalName, requestStream, responseStream, options });
    expect(Object.keys(actual ?? {})).toEqual(Object.keys(method));
  }
  expect(ours["p3.Color"]).toMatchObject({ format: theirs["p3.Color"]?.format, type: { name: "Color" } });
  expect(ours["p3.Item"]).toMatchObject({ format: theirs["p3.Item"]?.format, type: { name: "Item" } });
});

test("any method name gets proto-loader's originalName", () => {
  const names = new Set(fc.sample(fc.stringMatching(/^M[abAB12_]{0,8}(1st|2ND)?$/), { seed: 5, numRuns: 300 }));
  const methods = [...names].map((name) => `rpc ${name}(E) returns (E);`).join("");
  const file = write("names.proto", `syntax = "proto3"; message E {} service S { ${methods} }`);
  const namesIn = (service: unknown): string[] =>
    Object.values(service as ServiceDefinition).map((m) => m.originalName);
  expect(namesIn(loadProto(file).S)).toEqual(namesIn(loadSync(file).S));
});

test("a method's serializers are those of its message types", () => {
  const definition = loadProto(FILES);
  const method = (definition["known.Events"] as ServiceDefinition).Describe;
  assert(method);
  expect(method.requestType).toBe(definition["known.Person"]);
  expect(method.requestSerialize).toBe(method.requestType.toBinary);
  expect(method.requestDeserialize).toBe(method.requestType.fromBinary);
  expect(method.responseSerialize).toBe(method.responseType.toBinary);
  expect(method.responseDeserialize).toBe(method.responseType.fromBinary);
  expect(method.responseType.typeName).toBe("known.Event");
  expect(method.responseType.schema.fullName).toBe(".known.Event");
  expect(hex(proto().marshal({ name: "Packt" }, method.requestType))).toBe("0a055061636b74");
});

test("@grpc/reflection serves the definition", async () => {
  const definition = loadProto(FILES);
  const server = new grpc.Server();
  new ReflectionService(definition).addToServer(server);
  const port = await new Promise((resolve, reject) => {
    const credentials = grpc.ServerCredentials.createInsecure();
    server.bindAsync("127.0.0.1:0", credentials, (error, bound) => (error ? reject(error) : resolve(bound)));
  });
  const reflection = loadProto("node_modules/@grpc/reflection/build/proto/grpc/reflection/v1/reflection.proto");
  const service = reflection["grpc.reflection.v1.ServerReflection"] as ServiceDefinition;
  const client = new (grpc.makeClientConstructor(service, ""))(`127.0.0.1:${port}`, grpc.credentials.createInsecure());
  try {
    const call = client.serverReflectionInfo?.();
    call.end({ fileContainingSymbol: "known.Events" });
    const [reply] = await call.toArray();
    const files: Buffer[] = reply.fileDescriptorResponse.fileDescriptorProto;
    const [first, second] = files.map((bytes) => descriptor.FileDescriptorProto.decode(bytes).toJSON());
    expect(first).toMatchObject({ package: "known", service: [{ name: "Events" }] });
    expect(second).toMatchObject({ package: "google.protobuf" });
  } finally {
    client.close();
    server.forceShutdown();
  }
});

test.each([false, true])("map entries are named as protoc names them, with keepCase %s", (keepCase) => {
  const fields = "message ByName {} repeated ByName all = 1; map<string, ByName> by_name = 2; map<bool, bool> x_1 = 3;";
  const definition = loadProto(write("maps.proto", `message Outer { message Inner { ${fields} } }`), { keepCase });
  const [file] = messageIn(definition, "Outer").fileDescriptorProtos;
  const [inner] = descriptor.FileDescriptorProto.decode(file).toJSON().messageType[0].nestedType;
  expect(inner.nestedType.map(({ name }) => name)).toEqual(["ByNameEntry", "X1Entry", "ByName"]);
  expect(inner.field.map(({ typeName }) => typeName)).toEqual(
    ["ByName", "ByNameEntry", "X1Entry"].map((name) => `.Outer.Inner.${name}`),
  );
});

describe("files", () => {
  test("imports are found in includeDirs in order, then beside the importer, and load once", () => {
    write("first/lib/a.proto", 'syntax = "proto3"; import "./b.proto"; message First {}');
    write("first/lib/b.proto", 'syntax = "proto3"; message Beside {}');
    write("second/lib/a.proto", 'syntax = "proto3"; message Second {}');
    write("second/main.proto", 'import "lib/a.proto"; import "lib/b.proto"; import weak "gone.proto"; message Main {}');
    const includeDirs = [join(directory, "first"), join(directory, "second")];
    expect(Object.keys(loadProto("main.proto", { includeDirs }))).toEqual(["Main", "First", "Beside"]);
  });

  test("every google/protobuf file that proto-loader has needs no copy, in any combination", () => {
    const names = "any api descriptor duration empty field_mask source_context struct timestamp type wrappers".split(
      " ",
    );
    const importing = (list: string[]): string =>
      write("imports.proto", list.map((name) => `import "google/protobuf/${name}.proto";`).join(""));
    // proto-loader cannot load its own api.proto alone.
    for (const name of names.filter((name) => name !== "api")) {
      expect(Object.keys(loadProto(importing([name])))).toEqual(Object.keys(loadSync(importing([name]))));
    }
    expect(loadProto(importing(["api"]))).toHaveProperty(["google.protobuf.Any"]);
    expect(loadProto(importing(names))).toHaveProperty(["google.protobuf.Api"]);
  });

  test("a pbjs JSON bundle loads", () => {
    const file = write("bundle.json", JSON.stringify(messageIn(loadProto(FILES), "p3.Item").schema.root));
    expect(hex(messageIn(loadProto(file), "known.Counter").serialize({ value: 123 }))).toBe("087b");
  });

  const source = 'syntax = "proto3";\n// café\nmessage A {\n  int32 value = 1;\n}\n';
  test.each([
    ["a BOM", `\ufeff${source}`],
    ["CRLF", source.replaceAll("\n", "\r\n")],
    ["CR", source.replaceAll("\n", "\r")],
    ["Latin-1", Buffer.from(source, "latin1")],
    ["UTF-16LE", Buffer.from(`\ufeff${source}`, "utf16le")],
    ["UTF-16BE", Buffer.from(`\ufeff${source}`, "utf16le").swap16()],
    ["UTF-16 and no BOM", Buffer.from(source, "utf16le")],
  ])("a file saved with %s loads", (_, content) => {
    expect(hex(messageIn(loadProto(write("saved.proto", content)), "A").serialize({ value: 123 }))).toBe("087b");
  });

  test.each([
    ["a missing number", "message A {\n  int32 a = ;\n}"],
    ["an open string", 'message A {}\nimport "a.proto;'],
    ["a number used twice", "message A { int32 a = 1;\n  int32 b = 1;\n}"],
    ["a name used twice", "message A {}\nmessage A {}"],
    ["an unknown type", "message A {\n  Missing a = 1;\n}"],
    ["an unknown request type", "message A {} service S {\n  rpc Get(Missing) returns (A);\n}"],
  ])("an imported file with %s gives its path and line", (_, body) => {
    const broken = write("broken.proto", `syntax = "proto3";\r\n${body}`);
    const { message } = thrownBy(() => loadProto(write("importer.proto", 'import "broken.proto";')));
    expect(message).toContain(broken);
    expect(message).toContain("line 3");
  });

  test("a file cut at any line loads or names itself", () => {
    for (const lines of FILES.map((file) => readFileSync(file, "utf8").split("\n"))) {
      for (const count of lines.keys()) {
        const file = write("cut.proto", lines.slice(0, count).join("\n"));
        try {
          loadProto(file);
        } catch (error) {
          expect((error as Error).message).toContain(`${file} (line `);
        }
      }
    }
  });

  test("a missing file names its importer and the cure", () => {
    const importer = write("lost.proto", 'import "nowhere.proto";');
    expect(() => loadProto(importer)).toThrow(/nowhere\.proto, imported by .*lost\.proto.*includeDirs/);
    expect(thrownBy(() => loadProto("nowhere.proto")).code).toBe("ENOENT");
    expect(() => loadProto(importer, { includeDirs: "." as never })).toThrow("must be an array");
    expect(() => loadProto(undefined as never)).toThrow("path of a .proto file");
  });
});
