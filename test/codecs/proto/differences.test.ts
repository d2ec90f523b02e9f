/** Each row of the table in docs/codecs.md, under both loaders. */

import { readFileSync } from "node:fs";
import { loadSync } from "@grpc/proto-loader";
import { loadProto } from "grpc-encoding/codecs/proto";
import { expect, test } from "vitest";
import { hex } from "../fixtures.js";
import { scratchFolder } from "../scratch.js";

const { write } = scratchFolder();
const files = [
  write(
    "three.proto",
    `syntax = "proto3"; import "google/protobuf/any.proto"; import "google/protobuf/struct.proto";
    import "google/protobuf/timestamp.proto";
    message Named { string to_string = 1; }
    enum E { A = 0; B = 1; } message Leaf { int32 outer = 1; }
    message M {
      int32 my_int = 1; string s = 2; bytes raw = 3; M child = 4; repeated E es = 5; E e = 6;
      map<int64, int32> longs = 7; map<bool, int32> flags = 8; map<string, string> names = 9; 
      oneof o { int32 a = 11; int32 b = 12; }
      google.protobuf.Any any = 13; google.protobuf.Struct struct = 14; google.protobuf.Timestamp at = 15;
      uint64 big = 16; bool flag = 17; map<string, M> children = 18;
      message Leaf { int32 inner = 2; } Leaf leaf = 19;
    }`,
  ),
  write(
    "two.proto",
    `syntax = "proto2"; enum C { X = 0; } message Old { optional C c = 1; optional string s = 2; }
    message Defaults { optional int64 l = 1 [default = 9007199254740993]; optional bytes b = 2 [default = "abcd"]; }`,
  ),
];

const REFUSED = "an error";
const sends =
  (message, name = "M") =>
  (load) =>
    hex(load(files)[name].serialize(message));
const reads =
  (bytes, name = "M", options = {}) =>
  (load) =>
    load(files, options)[name].deserialize(Buffer.from(bytes, "hex"));

const ROWS = {
  "A type name with a namesake": [sends({ leaf: { inner: 1 } }), "9a0100", "9a01021001"],
  "A declared default": [
    reads("", "Defaults", { defaults: true, longs: String }),
    { l: "9007199254740992", b: Buffer.from("abcd", "base64") },
    { l: "9007199254740993", b: Buffer.from("abcd") },
  ],
  "A type name that is out of scope and ambiguous": [
    (load) =>
      Boolean(
        load(
          write("typo.proto", "message A { message T {} } message B { message T {} } message C { optional T t = 1; }"),
        ),
      ),
    true,
    REFUSED,
  ],
  "An integer default that is no integer": [
    (load) => Boolean(load(write("half.proto", "message H { optional int32 i = 1 [default = 1.5]; }"))),
    true,
    REFUSED,
  ],
  "Edition 2024": [(load) => Boolean(load(write("new.proto", 'edition = "2024"; message N {}'))), REFUSED, true],
  "Field names in descriptors": [(load) => load(files).M.type.field[0].name, "myInt", "my_int"],
  "A zero value without presence": [sends({ myInt: 0 }), "0800", ""],
  "A value that its field cannot hold": [sends({ myInt: "many" }), "0800", REFUSED],
  "A decimal or a boolean as text": [sends({ flag: "false" }), "880101", ""],
  "A negative number for a `uint64`": [sends({ big: -1 }), "800100", `8001${"ff".repeat(9)}01`],
  "A `Map` or an `ArrayBuffer`": [sends({ names: new Map([["a", "b"]]) }), "", "4a060a0161120162"],
  "A `Date` for a `Timestamp`": [sends({ at: new Date(1000) }), "7a00", "7a020801"],
  "A plain object for a `Struct`": [sends({ struct: { a: 1 } }), "7200", REFUSED],
  "An `Any` with an unknown `@type`": [sends({ any: { "@type": "/Lost" } }), "6a00", REFUSED],
  "An unknown enum name": [sends({ e: "C" }), "", REFUSED],
  "An unknown number in a closed enum": [sends({ c: 5 }, "Old"), "0805", REFUSED],
  "`null` in a list or a map": [sends({ es: [null] }), "2a0100", REFUSED],
  "`undefined` in a map": [sends({ names: { a: undefined } }), `4a0e0a01611209${hex(Buffer.from("undefined"))}`, ""],
  "Two members of a oneof": [sends({ a: 1, b: 2 }), "58016002", REFUSED],
  "An unset field called `toString`": [(load) => load(files).Named.serialize({}).includes("function"), true, false],
  "The map key `false`": [sends({ flags: { false: 1 } }), "420408011001", "420408001001"],
  "Base64 with `=` inside": [(load) => load(files).M.serialize({ raw: "AQ==AAAA" }).length > 0, true, REFUSED],
  "A lone surrogate": [sends({ s: "\ud800" }), "1203eda080", "1203efbfbd"],
  "A 64-bit map key": [reads("3a0408051001"), { longs: { "\x05\0\0\0\0\0\0\0": 1 } }, { longs: { 5: 1 } }],
  "A map entry without its message": [reads("9201030a0161"), REFUSED, { children: { a: {} } }],
  "A message field that is sent twice": [reads("2202080122023001"), { child: { e: 1 } }, { child: { myInt: 1, e: 1 } }],
  "Several members of a oneof": [reads("58016002"), { a: 1, b: 2 }, { b: 2 }],
  "A zero that is sent without presence": [reads("0800"), { myInt: 0 }, {}],
  "An unknown number of a closed enum": [reads("0805", "Old"), { c: 5 }, {}],
  "A field with the wrong wire type": [reads("0a00"), { myInt: 0 }, {}],
  "Invalid UTF-8 in a proto3 string": [reads("1201ff"), { s: "\ufffd" }, REFUSED],
  "A string that is cut short": [reads("120561"), { s: "a" }, REFUSED],
  "An `Any` in an `Any`, under `json`": [
    (load) => Object.keys(reads(`6a160a14${hex(Buffer.from("/google.protobuf.Any"))}`, "M", { json: true })(load).any),
    [],
    ["@type", "value"],
  ],
};

test.each(Object.entries(ROWS))("%s", (_, [trial, theirs, ours]) => {
  const outcomes = [loadSync, loadProto].map((load) => {
    try {
      return trial(load);
    } catch {
      return REFUSED;
    }
  });
  expect(outcomes).toEqual([theirs, ours]);
});

test("the manual lists these rows, and no others", () => {
  const [section] = /^### Differences from proto-loader.*?^## /ms.exec(readFileSync("docs/codecs.md", "utf8"));
  const names = Array.from(section.matchAll(/^\| (.+?) +\|.*\|.*\|$/gm), ([, name]) => name);
  expect(names.filter((name) => !/^(When |---)/.test(name))).toEqual(Object.keys(ROWS));
});
