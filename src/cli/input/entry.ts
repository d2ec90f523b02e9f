/** The most that one record may take, as read or once decompressed. */
export const MAX_RECORD_BYTES = 32 * 1024 * 1024;
export const RECORD_LIMIT = `the limit of ${MAX_RECORD_BYTES / 2 ** 20} MiB`;

/** Where a record is. */
export interface Place {
  readonly file: string;
  /** The line on which it starts, in text. */
  readonly line?: number;
  /** Its number in the file, from 1, if the file can hold several. */
  readonly number?: number;
  /** What that number counts, in a binary file. Default: frame. */
  readonly unit?: string;
}

/** A record's bytes: JSON as UTF-8, or a binary message. */
export interface Payload {
  readonly isJson: boolean;
  readonly bytes: Uint8Array;
}

/** A record that has been found. One that is passed over costs no more than that. */
export interface Entry {
  readonly place: Place;
  read(): Payload;
}

/** A fault in a record's text. */
export class TextError extends Error {
  /** How many lines after the record's first it lies. */
  readonly linesIn: number;

  constructor(message: string, text: string, offset: number) {
    super(message);
    this.linesIn = text.slice(0, offset).match(/\r\n?|\n/g)?.length ?? 0;
  }
}

/** An error such as `quakes.json, line 12 (record 3): mag: invalid number`. */
export function errorIn({ file, line, number, unit = "frame" }: Place, problem: Error | string): Error {
  const reason = typeof problem === "string" ? problem : problem.message;
  if (line === undefined) return new Error(`${file}${number === undefined ? "" : `, ${unit} ${number}`}: ${reason}`);
  const linesIn = problem instanceof TextError ? problem.linesIn : 0;
  const details = [
    ...(number === undefined || (number === line && linesIn === 0) ? [] : [`record ${number}`]),
    ...(linesIn > 0 ? [`which starts on line ${line}`] : []),
  ];
  return new Error(`${file}, line ${line + linesIn}${details.length > 0 ? ` (${details.join(", ")})` : ""}: ${reason}`);
}
