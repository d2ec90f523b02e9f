// Checks loadProto against protoc on Google's published schemas. Usage, after a build:
// node test/conformance/google-schemas.js [PART_OF_A_FOLDER_NAME]
// Every field and method must be bound as protoc binds it, and protoc must accept our descriptors.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { create, createFileRegistry, fromBinary, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { loadProto } from "grpc-encoding/codecs/proto";
import { factsOf } from "./facts.js";

const packageFile = (path) => fileURLToPath(new URL(`../../node_modules/${path}`, import.meta.url));
const GOOGLE = packageFile("google-proto-files");
const BATCH_FILES = 250;
const scratch = mkdtempSync(join(tmpdir(), "google-schemas-"));
const [input, output] = [join(scratch, "in"), join(scratch, "out")];

/** The files that protoc compiles from `args`, or its complaint. */
function protoc(...args) {
  const command = [packageFile("protoc/protoc.cjs"), "--include_imports", "-o", output, ...args];
  const { status, stderr } = spawnSync(process.execPath, command, { encoding: "utf8", maxBuffer: 2 ** 28 });
  return status === 0 ? createFileRegistry(fromBinary(FileDescriptorSetSchema, readFileSync(output))) : stderr;
}

function reflect(files) {
  const definition = loadProto(files, { includeDirs: [GOOGLE] });
  const encoded = Object.values(definition).find((it) => it.fileDescriptorProtos)?.fileDescriptorProtos ?? [];
  const file = encoded.map((bytes) => fromBinary(FileDescriptorProtoSchema, bytes));
  writeFileSync(input, toBinary(FileDescriptorSetSchema, create(FileDescriptorSetSchema, { file })));
  return file.length === 0 ? [] : protoc(`--descriptor_set_in=${input}`, ...file.map(({ name }) => name));
}

const checked = new Set();
const uncompilable = [];

function problemsOf(files) {
  const expected = protoc("-I", GOOGLE, ...files);
  if (typeof expected === "string") {
    // Some files cannot be loaded together, or import what the package lacks. protoc names them as it stops.
    const culprits = files.filter((file) => expected.includes(`${file}:`));
    const half = culprits.length > 0 && culprits.length < files.length ? culprits : files.slice(0, files.length >> 1);
    if (files.length > 1) return [half, files.filter((file) => !half.includes(file))].flatMap(problemsOf);
    uncompilable.push(files[0]);
    return [];
  }
  try {
    const actual = reflect(files);
    if (typeof actual === "string") return [`protoc refuses our descriptors: ${actual}`];
    const ours = factsOf(actual);
    return [...factsOf(expected)].flatMap(([name, facts]) => {
      checked.add(name);
      return ours.get(name) === facts ? [] : `${name} is ${ours.get(name)}, not ${facts}`;
    });
  } catch (error) {
    return [error.message];
  }
}

const paths = readdirSync(join(GOOGLE, "google"), { recursive: true }).map((path) => `google/${path}`);
const files = paths.filter((path) => path.endsWith(".proto") && dirname(path).includes(process.argv[2] ?? ""));
let failures = 0;
files.sort();
for (let start = 0; start < files.length; start += BATCH_FILES) {
  const problems = problemsOf(files.slice(start, start + BATCH_FILES));
  failures += problems.length;
  console.log(`From ${files[start]}: ${problems.length} failures`);
  for (const problem of problems.slice(0, 5)) console.log(`  ${problem.slice(0, 500)}`);
}
rmSync(scratch, { recursive: true });
console.log(`${checked.size} fields and methods of ${files.length} files, ${failures} failures`);
console.log(`protoc itself cannot compile ${uncompilable.length} of the files`, uncompilable.slice(0, 10));
process.exitCode = failures === 0 && checked.size > 0 ? 0 : 1;
