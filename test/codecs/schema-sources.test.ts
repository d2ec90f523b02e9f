import * as es from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { loadSync } from "@grpc/proto-loader";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { compile, hex, messageIn, protobuf7, protobuf74, protoc } from "./fixtures.js";
import { scratchFolder } from "./scratch.js";

const { directory, write } = scratchFolder();
const bundleBy = (library, paths) => JSON.parse(JSON.stringify(new library.Root().loadSync(paths).resolveAll()));
const registryOf = (set) => es.createFileRegistry(es.fromBinary(FileDescriptorSetSchema, set));

/** Each message M has these fields. They are set to zeros, so presence shows in the bytes, as do packing and groups. */
const fields = (label = "", options: Record<string, string> = {}): string => `
  enum E { A = 0; } message MyPart { ${label} int32 n = 1; }
  ${label} bool flag = 1 ${options.flag ?? ""}; ${label} string text = 2; ${label} E e = 3;
  repeated int32 list = 4; repeated E other = 5 ${options.other ?? ""};
  ${label} MyPart my_part = 6 ${options.myPart ?? ""}; ${label} MyPart second = 7; map<string, MyPart> named = 8;`;
const TEXT = 'flag: false text: "" e: A list: [1, 2] other: [A] my_part { n: 0 } second {} named { key: "k" value {} }';
const MESSAGE = {
  flag: false,
  text: "",
  e: 0,
  list: [1, 2],
  other: [0],
  myPart: { n: 0 },
  second: {},
  named: { k: {} },
};
const DELIMITED = "features.message_encoding = DELIMITED";

const SCHEMAS = {
  proto2: `syntax = "proto2"; message M { ${fields("optional", { other: "[packed = true]" })} }`,
  proto2_defaults: `message M { ${fields("optional", { flag: "[default = true]" })} }`,
  proto3: `syntax = "proto3"; message M { ${fields("", { other: "[packed = false]" })} }`,
  proto3_optional: `syntax = "proto3"; message M { ${fields("optional")} }`,
  edition_fields: `edition = "2023"; message M { ${fields("", {
    flag: "[features.field_presence = IMPLICIT]",
    other: "[features.repeated_field_encoding = EXPANDED]",
    myPart: `[${DELIMITED}]`,
  })} }`,
  edition_file: `edition = "2023"; option ${DELIMITED}; option features.field_presence = IMPLICIT;
    option features.repeated_field_encoding = EXPANDED;
    message M { ${fields("", { myPart: "[features.message_encoding = LENGTH_PREFIXED]" })} }`,
  edition_neighbour: `edition = "2023"; message M { ${fields()} } message N { M m = 1 [${DELIMITED}]; }`,
};
const pathOf = (name: string): string =>
  write(`${name}.proto`, SCHEMAS[name].replace(/message M /, `package ${name}; $&`));

describe.each(Object.keys(SCHEMAS))("for %s", (name) => {
  const path = pathOf(name);
  const typeName = `${name}.M`;
  const set = compile(directory, [`${name}.proto`]);
  const bytes = protoc(["-I", directory, `--encode=${typeName}`, `${name}.proto`], TEXT);
  const schema = registryOf(set).getMessage(typeName) as es.DescMessage;
  const json = es.toJson(schema, es.fromBinary(schema, bytes));
  const libraries = Object.entries({
    "8": protobuf,
    "7.6": protobuf7,
    ...(!/edition/.test(name) && { "7.4": protobuf74 }),
  });

  test.each([
    ["the source", path],
    ["a descriptor set", set],
    ...libraries.map(([version, library]) => [`a bundle of protobufjs ${version}`, bundleBy(library, path)]),
  ])("loadProto follows protoc, from %s", (_, source) => {
    const type = messageIn(loadProto(source), typeName);
    const codec = protoJson([]);
    expect(hex(type.toBinary(MESSAGE))).toBe(hex(bytes));
    expect(JSON.parse(String(codec.marshal(type.fromBinary(bytes), type)))).toEqual(json);
    expect(hex(codec.binaryForm.decode(Buffer.from(JSON.stringify(json)), type))).toBe(hex(bytes));

    const file = type.fileDescriptorProtos.map((it) => es.fromBinary(FileDescriptorProtoSchema, it));
    const reflected = es.createFileRegistry(es.create(FileDescriptorSetSchema, { file })).getMessage(typeName);
    expect(hex(es.toBinary(reflected, es.fromJson(reflected, json)))).toBe(hex(bytes));
  });

  test.each([
    ["proto-loader", loadSync(path)],
    ["a descriptor set", set],
    ...libraries.map(([version, library]) => [`a root of protobufjs ${version}`, new library.Root().loadSync(path)]),
  ])("protoJson follows protoc, from %s", (_, source) => {
    const { binaryForm } = protoJson(source);
    // proto-loader's serializer writes every zero that it is given.
    for (const binary of [bytes, loadSync(path)[typeName].serialize(MESSAGE)]) {
      expect(JSON.parse(String(binaryForm.encode(binary, { typeName })))).toEqual(json);
    }
    const decoded = binaryForm.decode(Buffer.from(JSON.stringify(json)), { typeName });
    expect(es.fromBinary(schema, decoded)).toEqual(es.fromBinary(schema, bytes));
  });
});

test.each([
  [["proto2_defaults", "proto3"]],
  [["proto3_optional", "proto2"]],
  [["proto3", "proto2_defaults", "proto3_optional"]],
])("a bundle of protobufjs 7.4 may mix %j", (names) => {
  const bundle = bundleBy(protobuf74, names.map(pathOf));
  const definition = loadProto([bundle, bundle]);
  for (const name of names) {
    const bytes = protoc(["-I", directory, `--encode=${name}.M`, `${name}.proto`], TEXT);
    expect(hex(messageIn(definition, `${name}.M`).toBinary(MESSAGE))).toBe(hex(bytes));
  }
});

describe("declared defaults", () => {
  const DEFAULTS = [
    ["int64", "-9223372036854775807"],
    ["sint64", "9007199254740993"],
    ["uint64", "0xFFFFFFFFFFFFFFFE"],
    ["sfixed64", "-0777777777777777777777"],
    ["int32", "-0x10"],
    ["double", "-inf"],
    ["bool", "true"],
    ["E", "inf"],
    ["bytes", '"abcd"'],
    ["bytes", String.raw`"\0\377\xfe\n\\001é\u00e9"`],
    ["string", String.raw`"\a\b\f\n\r\t\v\\\'\"\?"`],
    ["string", String.raw`"\303\251 \xc3\xa9 é \u00e9 \U0001F600 \ud83d\ude00"`],
    ["string", String.raw`'a"b' /* "no" */ "\xc3" "\xa9, default = 1 // local x ="`],
  ];
  const declared = DEFAULTS.map(
    ([type, value], i) => `optional ${type} f${i} = ${i + 1} [deprecated = true, default = ${value}];`,
  );
  const path = write(
    "defaults.proto",
    `syntax = "proto2"; enum E { default = 0; inf = 1; } // It's [default = "
    message D { ${declared.join("\n")} extensions 100; } extend D { optional bytes more = 100 [default = "AQID"]; }`,
  );
  const set = compile(directory, ["defaults.proto"]);

  /** protoc has spelled each default plainly, so that only bytes need protobuf-es to be understood. */
  function defaultsIn(registry): unknown[] {
    return [...registry.getMessage("D").fields, registry.getExtension("more")].map((field) => {
      const value = field.getDefaultValue();
      return value instanceof Uint8Array ? Buffer.from(value) : value;
    });
  }
  const expected = defaultsIn(registryOf(set));

  test.each([
    ["the source", path],
    ["a descriptor set", set],
    ["a bundle of loadProto's root", messageIn(loadProto(path), "D").schema.root.toJSON()],
  ])("are protoc's, from %s", (_, source) => {
    const type = messageIn(loadProto(source, { defaults: true, longs: BigInt }), "D");
    expect(Object.values(type.fromBinary(Buffer.of()))).toEqual(expected);
    const file = type.fileDescriptorProtos.map((it) => es.fromBinary(FileDescriptorProtoSchema, it));
    expect(defaultsIn(es.createFileRegistry(es.create(FileDescriptorSetSchema, { file })))).toEqual(expected);
  });

  test.each([protobuf, protobuf7, protobuf74])("of bytes are no base64 in bundle %#", (library) => {
    const source = 'message B { optional bytes a = 1 [default = "abcd"]; }';
    const { fromBinary } = messageIn(loadProto(library.parse(source).root.toJSON(), { defaults: true }), "B");
    expect(fromBinary(Buffer.of())).toEqual({ a: Buffer.from("abcd") });
  });
});

test.each(["local", "export"])("a type may be called %s", (name) => {
  const source = `syntax = "proto3"; message ${name} {} message M { ${name} a = 1; repeated ${name} ${name} = 2; oneof o { ${name} c = 3; } }`;
  const type = messageIn(loadProto(write("keyword.proto", source)), "M");
  const bytes = protoc(["-I", directory, "--encode=M", "keyword.proto"], `a {} ${name} {} c {}`);
  expect(hex(type.toBinary({ a: {}, [name]: [{}], c: {} }))).toBe(hex(bytes));
});
