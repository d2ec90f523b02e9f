/** The largest size of one record, both as read and after decompression. */
export const MAX_RECORD_BYTES = 32 * 1024 * 1024;
export const RECORD_LIMIT = `the limit of ${MAX_RECORD_BYTES / 2 ** 20} MiB`;

/** Where a record is. */
export interface Place {
  readonly file: string;
  /** The line on which the record starts, in a text file. */
  readonly line?: number;
  /** The record's number in the file, counted from 1, if the file can hold several. */
  readonly number?: number;
  /** What that number counts, in a binary file. Default: frame. */
  readonly unit?: string;
}

/** A record's bytes: JSON as UTF-8, or a binary message. */
export interface Payload {
  readonly isJson: boolean;
  readonly bytes: Uint8Array;
}

/** A record that has been found but not yet read, so that skipping it costs nothing more. */
export interface Entry {
  readonly place: Place;
  read(): Payload;
}

/** A fault in a record's text. */
export class TextError extends Error {
  /** The number of lines between the start of the record and the fault. */
  readonly linesIn: number;

  constructor(message: string, text: string, offset: number) {
    super(message);
    this.linesIn = text.slice(0, offset).match(/\r\n?|\n/g)?.length ?? 0;
  }
}

/** Makes an error such as `quakes.json, line 12 (record 3): mag: invalid number`. */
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
