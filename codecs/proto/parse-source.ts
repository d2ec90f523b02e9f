/** Parses a `.proto` file with protobufjs, working around two faults of its parser. Line numbers do not change. */

import protobuf, { type IParseOptions, type IParserResult, type Root } from "protobufjs";
import { declarationsIn } from "./declarations.js";
import { defaultFromSource } from "./defaults.js";

const COMMENT = String.raw`//.*|/\*[^]*?\*/`;
const STRING = String.raw`"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'`;
const GAP = String.raw`(?:\s|//.*\n|/\*(?:[^*]|\*(?!/))*\*/)*`;
const DEFAULT = String.raw`[[,]${GAP}default${GAP}=${GAP}(?<literal>[\w.+-]+|(?:(?:${STRING})${GAP})+)`;
const KEYWORD_AS_TYPE = String.raw`(?<![\w.])(?<keyword>local|export)(?=\s${GAP}\w+${GAP}=)`;
/** Comments and strings are matched only so that nothing is found inside them. */
const FAULTS = new RegExp([COMMENT, STRING, DEFAULT, KEYWORD_AS_TYPE].join("|"), "g");
const STRINGS = new RegExp(`${COMMENT}|(${STRING})`, "g");

/** The parser rounds a default to a double, and misreads its escapes. This option carries the default as written. */
const LITERAL_OPTION = "(default_as_written)";
/** The parser takes `local` and `export` for keywords before edition 2024 too. This hides a type of that name. */
const TYPE_SUFFIX = "__as_type";

/** Adds a file's declarations to `root`. Call `finishSources` once all files are parsed. */
export function parseSource(source: string, root: Root, options: IParseOptions): IParserResult {
  if (!/\b(default|local|export)\b/.test(source)) return protobuf.parse(source, root, options);
  const guarded = source.replace(FAULTS, (match, literal?: string, keyword?: string) => {
    if (keyword) return keyword + TYPE_SUFFIX;
    return literal ? `${match}, ${LITERAL_OPTION} = "${Buffer.from(literal).toString("hex")}"` : match;
  });
  return protobuf.parse(guarded, root, options);
}

/** Gives the fields that `parseSource` added their true types and defaults. */
export function finishSources(root: Root): void {
  for (const declaration of declarationsIn(root)) {
    for (const field of declaration instanceof protobuf.Type ? declaration.fieldsArray : [declaration]) {
      if (!(field instanceof protobuf.Field)) continue;
      if (field.type.endsWith(TYPE_SUFFIX)) field.type = field.type.slice(0, -TYPE_SUFFIX.length);
      const { [LITERAL_OPTION]: hex, ...options } = field.options ?? {};
      if (hex === undefined) continue;
      const literal = Buffer.from(hex, "hex").toString();
      const strings = Array.from(literal.matchAll(STRINGS)).flatMap(([, string]) => string?.slice(1, -1) ?? []);
      field.options = { ...options, default: defaultFromSource(field, literal, strings) };
      field.parsedOptions = field.parsedOptions?.filter((option) => !(LITERAL_OPTION in option));
    }
  }
}
