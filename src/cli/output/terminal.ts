// All output goes through this file, so that no text from a file, or from its name, can drive a terminal.
import { messageOf } from "../../../common/error-text.js";
import { bar, paragraph } from "./format.js";

/** Control characters, line separators, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const CLEAR_LINE = "\r\x1b[K";
const REDRAW_MILLIS = 100;
const BAR_WIDTH = 24;

/** The progress line that is on the screen. */
let shown: { readonly label: string; readonly at: number } | undefined;

/** Escapes as JSON does, so JSON stays valid and means the same. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Ends the process when its output can no longer be written: quietly, if the reader has only had enough. */
export function watchOutput(): void {
  process.stderr.on("error", () => {});
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE") process.exit();
    note(`grpc-encoding: Cannot write the output: ${messageOf(error)}`);
    process.exit(1);
  });
}

/** Writes results to standard output, and resolves when it can take more. */
export async function print(...lines: string[]): Promise<void> {
  clearProgress();
  if (!process.stdout.write(textOf(lines))) await new Promise((resolve) => process.stdout.once("drain", resolve));
}

/** Writes errors and remarks to standard error. */
export function note(...lines: string[]): void {
  clearProgress();
  process.stderr.write(textOf(lines));
}

/** Writes a sentence to standard error. It stays on one line for a log, and is wrapped for a terminal. */
export function remark(text: string): void {
  note(...(process.stderr.isTTY ? paragraph(text) : [text]));
}

/** Draws a bar on standard error, if that is a terminal, until the next output. With no `fraction` it has no bar. */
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
