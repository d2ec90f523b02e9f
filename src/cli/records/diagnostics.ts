import type { Path } from "../../../codecs/json/tooling.js";
import { quote } from "../../../common/error-text.js";
import type { Payload, Place } from "../input/entry.js";
import { validityOf } from "../input/wire-format.js";
import { count, decimal, shellCommand } from "../output/format.js";
import { isFields } from "./logged.js";
import { MIN_DISTINCT } from "./split.js";

/** Matches pairs of hex digits, with or without `0x`, or a UUID. */
const HEX = /^(?:0x)?((?:[\da-f]{2})*|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/i;
/** Base64 of this length is made of hex digits by chance about once in 5,000 times, unless it is mostly zeros. */
const MIN_HEX_LENGTH = 8;
const LOGGED_VALUE = /\{"type":"Buffer","data":\[|\{"low":-?\d+,"high":-?\d+,"unsigned":/;
/** The most `bytes` fields to keep counts for. The names come from the records, so their number needs a limit. */
const MAX_NAMES = 1000;

/** The digits of `text`, if it is hex. */
export function hexDigitsOf(text: string): string | undefined {
  return text.length % 2 === 0 ? HEX.exec(text)?.[1]?.replaceAll("-", "") : undefined;
}

/** Gathers the signs that records were read without an error, but not as their author meant them. */
export class InputDiagnostics {
  /** The records that were converted from proto-loader's objects. */
  logged = 0;
  /** The values that belong to a field of the schema. */
  knownValues = 0;
  #unknownValues = 0;
  #records = 0;
  #empty = 0;
  #notProtobuf = 0;
  #firstNotProtobuf = "";
  #isPlainJson = false;
  #hasLoggedValues = false;
  #first: Payload | undefined;
  /** The unknown top-level field that holds the most values in nested objects, with a jq filter that extracts it. */
  #wrapper: { readonly filter: string; readonly values: number } | undefined;
  readonly #bytesFields = new Map<string, { values: number; hex: number }>();

  /** Notes a field that the schema lacks. `value` is absent if the message is binary. */
  noteUnknown(path: Path, value?: unknown): void {
    const values = valuesIn(value);
    this.#unknownValues += values;
    const isList = Array.isArray(value) && value.some(isFields);
    if (path.length === 1 && (isList || isFields(value)) && values > (this.#wrapper?.values ?? 0)) {
      this.#wrapper = { filter: filterFor(path, isList), values };
    }
  }

  /** Notes the text of a `bytes` field, which will be read as base64. */
  noteBytes(name: string, text: string): void {
    const tally = this.#bytesFields.get(name) ?? { values: 0, hex: 0 };
    if (text === "" || this.#bytesFields.size >= MAX_NAMES) return;
    tally.values++;
    if (text.length >= MIN_HEX_LENGTH && !text.includes("AAAA") && hexDigitsOf(text) !== undefined) tally.hex++;
    this.#bytesFields.set(name, tally);
  }

  /** Notes a record, both as it was read and as it will be measured. */
  noteRecord(record: Payload, message: Payload, { file, number }: Place): void {
    const { isJson, bytes } = message;
    this.#records++;
    this.#first ??= record;
    this.#isPlainJson = isJson;
    if (bytes.length <= (isJson ? "{}".length : 0)) this.#empty++;
    if (isJson) this.#hasLoggedValues ||= LOGGED_VALUE.test(Buffer.from(bytes).toString());
    // A frame may carry any codec, but nothing says that a file in a folder is a message at all.
    if (!record.isJson && number === undefined && validityOf(bytes) !== "complete") {
      this.#notProtobuf++;
      this.#firstNotProtobuf ||= file;
    }
  }

  /** Advice on extracting the messages, if the records seem to wrap them in something else. */
  get unwrapping(): string | undefined {
    return this.#wrapper && `if each record wraps its messages, take them out with ${jq(this.#wrapper.filter)}`;
  }

  /** Describes each sign that the records were misread, and what to do about it. */
  warnings(): string[] {
    return [this.#lostDataWarning(), this.#recordCountWarning(), this.#hexWarning(), this.#formatWarning()].filter(
      (warning) => warning !== undefined,
    );
  }

  #lostDataWarning(): string | undefined {
    const share = this.#unknownValues / (this.#unknownValues + this.knownValues);
    const facts = [
      ...(share > 0.5 ? [`${Math.floor(share * 100)}% of the fields are unknown to the schema and were ignored`] : []),
      ...(this.#empty > this.#records / 2
        ? [`${decimal(this.#empty)} of ${count(this.#records, "record")} measure as empty`]
        : []),
    ];
    if (facts.length === 0) return undefined;
    return `${facts.join(", and ")}. Check the input and --type${this.unwrapping ? `; ${this.unwrapping}` : ""}.`;
  }

  #recordCountWarning(): string | undefined {
    const first = this.#first;
    if (!first || this.#records >= MIN_DISTINCT) return undefined;
    const list = first.isJson ? longestList(JSON.parse(new TextDecoder().decode(first.bytes)), []) : undefined;
    const isAlone = this.#records === 1;
    // A few records with long lists are credible if they fit a schema. Otherwise they are probably exports or pages.
    const isExport = this.#isPlainJson && list && list.length >= MIN_DISTINCT;
    if (!isAlone && !isExport) return undefined;
    const start = `The whole input is ${isAlone ? "one record" : count(this.#records, "record")}.`;
    if (list && list.length > 1) {
      const objects = `${decimal(list.length)} objects in ${isAlone ? "it" : "the first"}`;
      return `${start} If the ${objects} are the messages, take them out with ${jq(filterFor(list.path, true))}.`;
    }
    if (first.isJson) return `${start} Give ${MIN_DISTINCT} or more, one on each line.`;
    return `${start} Binary messages that are joined read as one; write them length-delimited, or one to a file.`;
  }

  #hexWarning(): string | undefined {
    const names = [...this.#bytesFields].filter(([, { values, hex }]) => hex > values / 2).map(([name]) => name);
    if (names.length === 0) return undefined;
    const advice = shellCommand(names.flatMap((name) => ["--hex", name]));
    return `The bytes in ${names.map(quote).join(", ")} look like hex, as in OTLP's JSON, but were read as base64, which makes them half as long again. Add ${advice}.`;
  }

  #formatWarning(): string | undefined {
    if (this.#hasLoggedValues) {
      return "The records hold Buffers or Longs, as logged protobuf messages do, but were read as plain JSON. Give --proto and --type.";
    }
    if (this.#notProtobuf === 0) return undefined;
    const files = `${count(this.#notProtobuf, "file")} that ${this.#notProtobuf === 1 ? "is" : "are"} neither JSON nor protobuf`;
    return `The folder has ${files}, such as ${this.#firstNotProtobuf}. Each was read as one message; move out any that is not.`;
  }
}

function valuesIn(value: unknown): number {
  if (typeof value !== "object" || value === null) return 1;
  return Object.values(value).reduce((sum: number, member) => sum + valuesIn(member), 0);
}

/** The longest array of objects that is reached through objects alone. */
function longestList(value: unknown, path: Path): { readonly path: Path; readonly length: number } | undefined {
  if (Array.isArray(value)) return value.every(isFields) ? { path, length: value.length } : undefined;
  if (!isFields(value)) return undefined;
  const lists = Object.entries(value).flatMap(([key, member]) => longestList(member, [...path, key]) ?? []);
  return lists.sort((a, b) => b.length - a.length)[0];
}

function filterFor(path: Path, isList: boolean): string {
  const steps = path.map((key) => (/^[A-Za-z_]\w*$/.test(`${key}`) ? `.${key}` : `.${JSON.stringify(key)}`));
  return steps.join("") + (isList ? "[]" : "");
}

function jq(filter: string): string {
  return shellCommand(["jq", "-c", filter]);
}
