// Messages of 4 MiB that are built to be costly to read. `node test/codecs/costly-messages.js [PART_OF_A_NAME]` reads
// each, and prints the heap that the result holds and the CPU time, beside those of JSON.parse for a text.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import protobuf from "protobufjs";

const SIZE = 4 * 1024 * 1024;
const SCHEMA = `edition = "2023";
  ${["any", "field_mask", "struct"].map((name) => `import "google/protobuf/${name}.proto";`).join(" ")}
  message M {
    repeated M m = 1;
    map<string, int32> s = 2;
    map<uint32, int32> i = 3;
    map<int64, int32> l = 4;
    google.protobuf.Value v = 5;
    repeated google.protobuf.Any a = 6;
    repeated bytes b = 7;
    repeated int32 n = 8;
    repeated float f = 9;
    repeated google.protobuf.FieldMask k = 10;
    M one = 11;
    M group = 12 [features.message_encoding = DELIMITED];
    string text = 13;
  }`;

const list = (item) => `[${Array(Math.floor(SIZE / (item.length + 1)) - 1000).fill(item)}]`;
const each = (key, item) => `{"${key}":${list(item)}}`;
const nest = (count, wrap, core) => (count === 0 ? core : wrap(nest(count - 1, wrap, core)));
const inAny = (fields) => `{"a":[${fields.slice(0, -1)},"@type":"/M"}]}`;
const repeat = (hex) => Buffer.alloc(SIZE - 2000 - ((SIZE - 2000) % (hex.length / 2)), hex, "hex");
const concat = (...parts) => Buffer.concat(parts.map((it) => (typeof it === "string" ? Buffer.from(it, "hex") : it)));
const field = (tag, content) => protobuf.Writer.create().uint32(tag).bytes(content).finish();
/** An empty message field twice, after which the whole message must be merged. */
const TWICE = "5a005a00";

const TEXTS = {
  "sparse keys of a Struct": () => each("v", '{"1023":0}'),
  "rising keys of a Struct": () => each("v", '{"0":0,"999":0,"2400":0}'),
  "sparse keys after a false index": () => each("v", '{"2e7":0,"1023":0}'),
  "sparse keys of a string map": () => each("m", '{"s":{"1023":0}}'),
  "sparse keys of a 32-bit map": () => each("m", '{"i":{"1023":0}}'),
  "sparse keys of a 64-bit map": () => each("m", '{"l":{"1023":0}}'),
  "sparse keys, read through the binary form": () => `\ufeff${each("m", '{"i":{"1023":0}}')}`,
  "nested lists": () =>
    each(
      "v",
      nest(40, (it) => `[${it}]`, "0"),
    ),
  "empty bytes": () => each("b", '""'),
  "empty Anys": () => each("a", "{}"),
  "small Anys": () => each("a", '{"@type":"M"},{"@type":"/M"}'),
  "nested Anys around numbers": () => nest(49, inAny, each("n", "1")),
  "nested Anys around a text": () => nest(49, inAny, `{"text":"${"x".repeat(SIZE - 2000)}"}`),
  "integers with exponents": () => each("n", "1e0"),
  "integers with signs": () => each("n", '"+1"'),
  "floats halfway between two": () => each("f", "7.038531e-26"),
  "empty masks": () => each("k", '""'),
  "a mask of many paths": () => `{"k":["${"a,".repeat(SIZE / 2 - 10)}a"]}`,
};

const BINARIES = {
  "sparse keys of a map": () => repeat("0a051a0308ff07"),
  "sparse keys of a map, merged": () => concat(repeat("0a051a0308ff07"), TWICE),
  "sparse keys of a Struct": () => repeat("0a0c2a0a2a080a060a0431303233"),
  "empty bytes": () => repeat("3a00"),
  "unknown fields": () => repeat("7800"),
  "one field many times": () => repeat("5a00"),
  "merges at every level": () => nest(99, (it) => concat(field(0x5a, it), "5a00"), repeat("4001")),
  "nested groups, merged": () => concat("63".repeat(99), repeat("7800"), "64".repeat(99), TWICE),
  "nested Anys, merged": () =>
    nest(49, (it) => field(0x32, concat("0a014d", field(0x12, it))), concat(repeat("4001"), TWICE)),
};

setFlagsFromString("--expose-gc");
const collect = runInNewContext("gc");

function costOf(read) {
  collect();
  const [heap, cpu] = [process.memoryUsage().heapUsed, process.cpuUsage()];
  const result = [read()];
  const { user, system } = process.cpuUsage(cpu);
  collect();
  const megabytes = Math.round((process.memoryUsage().heapUsed - heap) / 2 ** 20);
  result.pop();
  return { megabytes, millis: Math.round((user + system) / 1000) };
}

const folder = mkdtempSync(join(tmpdir(), "costly-"));
writeFileSync(join(folder, "m.proto"), SCHEMA);
const load = (options) => loadProto(join(folder, "m.proto"), { structs: Object, ...options }).M;
const [plain, unpacking] = [load({}), load({ json: true, keepUnknownFields: true })];
rmSync(folder, { recursive: true });

const codec = protoJson([]);
const isWanted = ([name]) => name.includes(process.argv[2] ?? "");
for (const [name, make] of Object.entries(TEXTS).filter(isWanted)) {
  const text = Buffer.from(make());
  const engine = costOf(() => JSON.parse(new TextDecoder().decode(text)));
  console.log(JSON.stringify({ name: `JSON: ${name}`, ...costOf(() => codec.unmarshal(text, plain)), engine }));
}
for (const [name, make] of Object.entries(BINARIES).filter(isWanted)) {
  const bytes = make();
  console.log(JSON.stringify({ name: `binary: ${name}`, ...costOf(() => unpacking.fromBinary(bytes)) }));
}
