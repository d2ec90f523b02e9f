import protobuf, { type IParseOptions } from "protobufjs";
import { messageOf } from "../../common/error-text.js";
import { textEncodingOf } from "../../common/text-encoding.js";
import { parseSource } from "./parse-source.js";

/** Reads UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with LF. */
export function decodeSource(bytes: Uint8Array): string {
  return new TextDecoder(textEncodingOf(bytes)).decode(bytes).replace(/\r\n?/g, "\n");
}

/** The error for a broken file, with the line where that is known. */
export function brokenFile(path: string, line: number | undefined, problem: string, cause: unknown): Error {
  return new Error(`Cannot load ${path}${line === undefined ? "" : ` (line ${line})`}: ${problem}`, { cause });
}

/** The parser gives no line for a fault such as a duplicate. This finds the fewest lines that fail in the same way. */
export function lineOfFault(source: string, problem: string, options: IParseOptions): number | undefined {
  const lines = source.split("\n");
  function fails(count: number): boolean {
    try {
      parseSource(lines.slice(0, count).join("\n"), new protobuf.Root(), options);
      return false;
    } catch (error) {
      return messageOf(error) === problem;
    }
  }
  let [good, bad] = [0, lines.length];
  if (!fails(bad)) return undefined;
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    if (fails(middle)) bad = middle;
    else good = middle;
  }
  return bad;
}

/** The first line on which `name` stands, outside comments. */
export function lineOfName(source: string, name: string): number | undefined {
  const tokens = protobuf.tokenize(source, false);
  for (let token = tokens.next(); token !== null; token = tokens.next()) if (token === name) return tokens.line;
  return undefined;
}
