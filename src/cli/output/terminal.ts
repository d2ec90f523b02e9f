// All output goes through this file, so that a file's name or content cannot send control sequences to a terminal.
import { messageOf } from "../../../common/error-text.js";
import { bar, paragraph } from "./format.js";

/** Control characters, line separators, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const CLEAR_LINE = "\r\x1b[K";
const REDRAW_MILLIS = 100;
const BAR_WIDTH = 24;

/** The progress line that is on the screen. */
let shown: { readonly label: string; readonly at: number } | undefined;

/** Escapes unsafe characters in JSON's notation, so that JSON text stays valid and keeps its meaning. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Ends the process when its output can no longer be written. A closed pipe, as from `head`, is not an error. */
export function watchOutput(): void {
  process.stderr.on("error", () => {});
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE") process.exit();
    note(`grpc-encoding: Cannot write the output: ${messageOf(error)}`);
    process.exit(1);
  });
}

/** Writes results to standard output, and resolves when the stream can take more. */
export async function print(...lines: string[]): Promise<void> {
  clearProgress();
  if (!process.stdout.write(textOf(lines))) await new Promise((resolve) => process.stdout.once("drain", resolve));
}

export function printJson(value: object): Promise<void> {
  return print(...JSON.stringify(value, null, 2).split("\n"));
}

/** Writes errors and remarks to standard error. */
export function note(...lines: string[]): void {
  clearProgress();
  process.stderr.write(textOf(lines));
}

/** Writes a sentence to standard error. The sentence is wrapped for a terminal, but stays on one line for a log. */
export function remark(text: string): void {
  note(...(process.stderr.isTTY ? paragraph(text) : [text]));
}

/** Shows progress until the next output, if standard error is a terminal. Without a `fraction`, no bar is drawn. */
export function showProgress(label: string, fraction: number | undefined, detail = ""): void {
  const { stderr } = process;
  if (!stderr.isTTY) return;
  const at = performance.now();
  if (shown?.label === label && at - shown.at < REDRAW_MILLIS) return;
  shown = { label, at };
  const line = [label, fraction === undefined ? "" : gauge(Math.min(fraction, 1)), detail].filter(Boolean).join(" ");
  stderr.write(CLEAR_LINE + printable(line).slice(0, (stderr.columns || 80) - 1));
}

function gauge(fraction: number): string {
  return `${bar(fraction, BAR_WIDTH).padEnd(BAR_WIDTH, "░")} ${Math.floor(fraction * 100)}%`;
}

function clearProgress(): void {
  if (shown) process.stderr.write(CLEAR_LINE);
  shown = undefined;
}

function textOf(lines: readonly string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join("");
}
