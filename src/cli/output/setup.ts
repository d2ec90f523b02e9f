// The lines of code that put a row of the comparison to use.
import { IDENTITY } from "../../core/contracts/compressor.js";
import type { Result } from "../measure/results.js";
import type { Schema } from "../records/schema.js";
import { PAGE_WIDTH } from "./format.js";

/** Where the code finds its dictionary. With no `category`, each method uses its own. */
export interface StorePlace {
  readonly folder: string;
  readonly category?: string;
}

type Choice = Pick<Result, "codec" | "compressor" | "level">;

/** What one half of a choice adds to the code. */
interface Part {
  /** Each as a module and a name. */
  readonly imports: readonly (readonly [string, string])[];
  readonly statements: readonly string[];
  /** Gives a client its default. */
  readonly option: string;
}

const MAIN = "grpc-encoding";
/** The code is printed with an indent of two. */
const MAX_LINE = PAGE_WIDTH - 2;
const ADAPTER = `${MAIN}/grpc-js`;

/** An ES module that ends with a `server`, and `options` for a client. Nothing, if grpc-js's defaults are the choice. */
export function setupCode(result: Choice, schema: Schema | undefined, store: StorePlace): string[] {
  const parts = [
    ...(result.codec === "json" ? [jsonPart(schema)] : []),
    ...(result.compressor === IDENTITY ? [] : [compressorPart(result, store)]),
  ];
  if (parts.length === 0) return [];
  const options = parts.map(({ option }) => option);
  const defaults = options.length === 1 ? options[0] : `{\n${options.map((option) => `  ...${option},\n`).join("")}}`;
  return [
    ...importLines([...parts.flatMap(({ imports }) => imports), [ADAPTER, "clientOptions"], [ADAPTER, "createServer"]]),
    "",
    ...parts.flatMap(({ statements }) => statements),
    "",
    "// In place of new grpc.Server(). It replies in the encoding of the request.",
    "const server = createServer();",
    "// For new YourClient(address, credentials, options).",
    ...fitted("const options = clientOptions(", `${defaults}`, ");"),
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

function compressorPart({ compressor, level }: Choice, { folder, category }: StorePlace): Part {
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
    imports: [...imports, [module, "watchDictionaries"], [module, "zstdDict"]],
    statements: [
      `const dictionaries = await watchDictionaries(${JSON.stringify(folder)});`,
      `registerCompressor(zstdDict({ dictionaries, level: ${level} }));`,
    ],
    option: `useCompressor("zstd-dict"${category === undefined ? "" : `, { category: ${JSON.stringify(category)} }`})`,
  };
}

function importLines(imports: Part["imports"]): string[] {
  return [...new Set(imports.map(([module]) => module))].sort().flatMap((module) => {
    const names = new Set(imports.filter(([from]) => from === module).map(([, name]) => name));
    return fitted("import { ", [...names].sort().join(", "), ` } from "${module}";`);
  });
}

/** The lines of a statement. If it is too long for one, `middle` gets a line of its own. */
function fitted(start: string, middle: string, end: string): string[] {
  const lines = `${start}${middle}${end}`.split("\n");
  return lines.every(({ length }) => length <= MAX_LINE) ? lines : [start.trimEnd(), `  ${middle},`, end.trimStart()];
}
