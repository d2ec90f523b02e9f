// The lines of code that put a row of the comparison to use.
import { IDENTITY } from "../../core/contracts/compressor.js";
import type { Result } from "../measure/results.js";
import type { Schema } from "../records/schema.js";

/** The file that the code expects a dictionary in. */
export const DICTIONARY_FILE = "messages.dict";

/** What one half of a choice adds to the code. */
interface Part {
  /** Each as a module and a name. */
  readonly imports: readonly (readonly [string, string])[];
  readonly statements: readonly string[];
  /** Gives a client its default. */
  readonly option: string;
}

const MAIN = "grpc-encoding";
const ADAPTER = `${MAIN}/grpc-js`;

/** An ES module that ends with a `server`, and `options` for a client. Nothing, if grpc-js's defaults are the choice. */
export function setupCode(result: Result, schema: Schema | undefined): string[] {
  const parts = [
    ...(result.codec === "json" ? [jsonPart(schema)] : []),
    ...(result.compressor === IDENTITY ? [] : [compressorPart(result)]),
  ];
  if (parts.length === 0) return [];
  const options = parts.map(({ option }) => option);
  const defaults = options.length === 1 ? options[0] : `{ ${options.map((option) => `...${option}`).join(", ")} }`;
  return [
    ...importLines([...parts.flatMap(({ imports }) => imports), [ADAPTER, "clientOptions"], [ADAPTER, "createServer"]]),
    "",
    ...parts.flatMap(({ statements }) => statements),
    "",
    "// In place of new grpc.Server(). It replies in the encoding of the request.",
    "const server = createServer();",
    "// For new YourClient(address, credentials, options).",
    `const options = clientOptions(${defaults});`,
  ];
}

function jsonPart(schema: Schema | undefined): Part {
  const imports: [string, string][] = [
    [MAIN, "callContentSubtype"],
    [MAIN, "registerCodec"],
    [`${MAIN}/codecs/json`, schema ? "protoJson" : "plainJson"],
  ];
  const option = 'callContentSubtype("json")';
  if (!schema) return { imports, statements: ["registerCodec(plainJson());"], option };

  const { protoFiles, descriptorFiles, includeDirs } = schema;
  const sources = descriptorFiles.map((file) => `readFileSync(${JSON.stringify(file)})`);
  if (descriptorFiles.length > 0) imports.push(["node:fs", "readFileSync"]);
  if (protoFiles.length > 0) {
    const settings = includeDirs.length > 0 ? `, { includeDirs: ${JSON.stringify(includeDirs)} }` : "";
    sources.push(`loadProto(${JSON.stringify(protoFiles)}${settings})`);
    imports.push([`${MAIN}/codecs/proto`, "loadProto"]);
  }
  const all = sources.length === 1 ? sources[0] : `[${sources.join(", ")}]`;
  return { imports, statements: [`registerCodec(protoJson(${all}));`], option };
}

function compressorPart({ compressor, level }: Result): Part {
  const imports: [string, string][] = [
    [MAIN, "registerCompressor"],
    [MAIN, "useCompressor"],
  ];
  if (compressor !== "zstd-dict") {
    const factory = compressor === "br" ? "brotli" : compressor;
    return {
      imports: [...imports, [`${MAIN}/compressors/${factory}`, factory]],
      statements: [`registerCompressor(${factory}({ level: ${level} }));`],
      option: `useCompressor("${compressor}")`,
    };
  }
  const module = `${MAIN}/compressors/zstd-dict`;
  return {
    imports: [...imports, ["node:fs", "readFileSync"], [module, "DictionaryStore"], [module, "zstdDict"]],
    statements: [
      "const dictionaries = new DictionaryStore();",
      `dictionaries.add(readFileSync("${DICTIONARY_FILE}"), { category: "messages" });`,
      `registerCompressor(zstdDict({ dictionaries, level: ${level} }));`,
    ],
    option: 'useCompressor("zstd-dict", { category: "messages" })',
  };
}

function importLines(imports: Part["imports"]): string[] {
  return [...new Set(imports.map(([module]) => module))].sort().map((module) => {
    const names = new Set(imports.filter(([from]) => from === module).map(([, name]) => name));
    return `import { ${[...names].sort().join(", ")} } from "${module}";`;
  });
}
